import { expect } from 'vitest';
import type { Mariadb } from '../../scripts/servers/mariadb.js';
import { binloom, folderWith } from '../support/binloom.js';

export interface TamperedSink {
  readonly options: string;
  /** Changes row 1's name to `edited`, deletes row 2, and adds a row 99. */
  tamper(): Promise<unknown>;
  /** What `verify` lists beside those three. */
  readonly alsoListed?: readonly string[];
}

/** Copies three rows into the sink, has it tampered with, and expects `verify` to find and repair that. */
export async function expectRepair(mariadb: Mariadb, name: string, sink: TamperedSink) {
  await mariadb.query(`CREATE DATABASE ${name};
    CREATE TABLE ${name}.t (id BIGINT PRIMARY KEY, name VARCHAR(20), price DECIMAL(20, 2), seen DATETIME(3));
    INSERT INTO ${name}.t VALUES (1, '会议室', 0.10, '2026-02-03 04:05:06.500'), (2, 'b', NULL, NULL),
      (9007199254740993, 'c', 123456789012345678.99, '1970-01-01')`);
  const columns = 'id BIGINT PRIMARY KEY, name STRING, price DECIMAL(20, 2), seen TIMESTAMP(3)';
  const job = `
    CREATE TABLE t (${columns}) WITH ('connector' = 'mysql-cdc', 'hostname' = '${mariadb.host}', 'port' = '${mariadb.port}',
      'username' = '${mariadb.user}', 'password' = '${mariadb.password}', 'database-name' = '${name}', 'table-name' = 't');
    CREATE TABLE target (${columns}) WITH (${sink.options});
    INSERT INTO target SELECT * FROM t;`;
  const cwd = await folderWith({ 'job.sql': job });
  const command = (verb, ...flags) => binloom([verb, 'job.sql', ...flags], { cwd });
  const clean = { status: 0, stdout: 'target: 3 rows read; no differences.\n' };

  await command('run', '--until-caught-up');
  expect(await command('verify')).toMatchObject(clean);
  await sink.tamper();
  const found = await command('verify');
  expect(found.status).toBe(1);
  expect(found.stdout.split('\n').slice(0, -2)).toEqual([
    'target: different id=1: the sink has name="edited"; the query gives name="会议室"',
    'target: missing id=2',
    'target: extra id=99',
    ...(sink.alsoListed ?? []),
  ]);
  expect(await command('verify', '--repair')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('id=99 (will delete)'),
  });
  expect(await command('verify')).toMatchObject(clean);
}

export function tamperedIndex(url: string, index: string): TamperedSink {
  const send = async (method, id, document?) => {
    const headers = { 'content-type': 'application/json' };
    const reply = await fetch(`${url}/${index}/_doc/${id}`, {
      method,
      headers,
      body: JSON.stringify(document),
    });
    expect(reply.ok).toBe(true);
  };
  return {
    options: `'connector' = 'opensearch', 'hosts' = '${url}', 'index' = '${index}'`,
    async tamper() {
      await send('PUT', 1, { id: 1, name: 'edited', price: 0.1, seen: '2026-02-03T04:05:06.500' });
      await send('DELETE', 2);
      await send('PUT', 99, { id: 99 });
      await send('PUT', 'ghost', { name: 'no key' });
    },
    alsoListed: ['target: extra document "ghost"'],
  };
}
