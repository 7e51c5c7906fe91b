import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { spawnBinloom } from '../scripts/servers/binloom.js';
import type { Database } from '../scripts/servers/database.js';
import { tempFolder } from '../scripts/servers/temp-folder.js';
import { orderColumns } from './orders.js';

export const EXECUTABLE = fileURLToPath(new URL('../dist/lib/cli/main.js', import.meta.url));
export const ORDERS = `${orderColumns('TIMESTAMP')} NOT ENFORCED`;

type Options = Readonly<Record<string, string | number>>;
type Server = Pick<Database<unknown>, 'host' | 'port' | 'user' | 'password'>;

export function table(name: string, columns: string, options: Options): string {
  const pairs = Object.entries(options).map(([key, value]) => `'${key}' = '${value}'`);
  return `CREATE TABLE ${name} (${columns}) WITH (${pairs.join(', ')})`;
}

export function cdc({ host, port, user, password }: Server, database: string, name = 'orders'): Options {
  return {
    connector: 'mysql-cdc',
    hostname: host,
    port,
    username: user,
    password,
    'database-name': database,
    'table-name': name,
  };
}

export function jdbc(
  kind: 'mysql' | 'postgresql',
  { host, port, user, password }: Server,
  database: string,
  name = 'orders',
): Options {
  return {
    connector: 'jdbc',
    url: `jdbc:${kind}://${host}:${port}/${database}`,
    'table-name': name,
    username: user,
    password,
  };
}

export function copyJob(source: Options, sink: Options): string[] {
  return [
    table('source', ORDERS, source),
    table('target', ORDERS, sink),
    'INSERT INTO target SELECT * FROM source',
  ];
}

/** A job in a new folder, with no state yet. */
export async function newJob(statements: readonly string[], env: Readonly<Record<string, string>> = {}) {
  const folder = await tempFolder('bench');
  const file = join(folder.path, 'job.sql');
  await writeFile(file, statements.join(';\n'));
  const start = (...flags: string[]) =>
    spawnBinloom(['run', file, ...flags], { executable: EXECUTABLE, env });
  async function catchUp(...flags: string[]): Promise<string> {
    const { status, stdout, stderr } = await (await start('--until-caught-up', ...flags)).ended;
    if (status !== 0) throw new Error(`The job failed:\n${stderr}`);
    return stdout;
  }
  return { file, start, catchUp, remove: () => folder.remove() };
}

/** Seconds from the start of the process to its end, and what it printed. */
export async function runToEnd(statements: readonly string[]): Promise<{ seconds: number; printed: string }> {
  const job = await newJob(statements);
  const began = performance.now();
  const printed = await job.catchUp();
  const seconds = (performance.now() - began) / 1000;
  await job.remove();
  return { seconds, printed };
}

export function peakMegabytes(pid: number): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))![1]) / 1024;
}
