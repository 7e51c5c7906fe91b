import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { DynamoDBClient, PutItemCommand, paginateScan } from '@aws-sdk/client-dynamodb';
import { expect, onTestFinished, test } from 'vitest';
import { ensureTable } from '../../../lib/platform/aws/provision.js';
import { silentLog } from '../../../lib/report/log.js';
import { startEmulators } from '../../../scripts/servers/aws-emulators.js';
import { connectionEnv } from '../../../scripts/servers/database.js';
import { startMariadb } from '../../../scripts/servers/mariadb.js';
import { binloom, startBinloom } from '../../support/binloom.js';
import { eventually } from '../../support/eventually.js';
import { tableOf } from '../printed.js';

const HERE = import.meta.dirname;
const TableName = 'binloom-stored';
const RUN = ['run', join(HERE, 'job.sql'), '--aws'];

/** Every server gets these under the same GTIDs, and so passes for a replica of the one that was read. */
const HISTORY = `SET server_id = 1; CREATE DATABASE shop;
  CREATE TABLE shop.orders (id BIGINT PRIMARY KEY, item INT, amount DECIMAL(10, 2));
  INSERT INTO shop.orders SELECT seq, seq % 4, seq + 0.5 FROM shop.seq_1_to_300`;

/** A real MariaDB, with dynalite and kinesalite standing in for AWS. */
async function surroundings(rowsASecond) {
  const [mariadb, emulators] = await Promise.all([startMariadb(), startEmulators()]);
  onTestFinished(async () => void (await Promise.all([mariadb.stop(), emulators.stop()])));
  await mariadb.query(HISTORY);
  const dynamo = new DynamoDBClient({
    endpoint: emulators.dynamoEndpoint,
    region: 'us-east-1',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  });
  const env = { ...emulators.env, ...connectionEnv('MYSQL', mariadb), ROWS_A_SECOND: String(rowsASecond) };
  return { mariadb, dynamo, env };
}

/** Adds a release's table. One that has been released is never made again. */
test.runIf(process.env.BINLOOM_STORE_RELEASE)('stores this release', async () => {
  const { dynamo, env } = await surroundings(10);
  const run = await startBinloom(RUN, { env });
  await eventually(() => expect(run.stdout()).toMatch(/\[0, 1\d,/), { signal: run.gone });
  const { stdout: printed } = await run.stop();
  const items = [];
  for await (const { Items } of paginateScan({ client: dynamo }, { TableName })) items.push(...Items);
  const text = JSON.stringify({ printed, items }, (key, value) =>
    key === 'B' ? Buffer.from(value).toString('base64') : value,
  );
  await writeFile(join(HERE, `${process.env.BINLOOM_STORE_RELEASE}.json.gz`), gzipSync(text), { flag: 'wx' });
});

const releases = (await readdir(HERE)).filter((name) => name.endsWith('.json.gz'));

test('this version has a stored table', async () => {
  const { version } = JSON.parse(await readFile(join(HERE, '../../../package.json'), 'utf8'));
  expect(releases).toContain(`${version}.json.gz`);
});

test.each(releases)('the DynamoDB table in %s goes on with its snapshot and its log', async (release) => {
  const { printed, items } = JSON.parse(
    gunzipSync(await readFile(join(HERE, release))).toString(),
    (key, value) => (key === 'B' ? Buffer.from(value, 'base64') : value),
  );
  const { mariadb, dynamo, env } = await surroundings(1_000_000);
  await ensureTable(dynamo, TableName, silentLog);
  for (const Item of items) await dynamo.send(new PutItemCommand({ TableName, Item }));
  await mariadb.query(
    `DELETE FROM shop.orders WHERE id IN (3, 300); UPDATE shop.orders SET item = 1 WHERE id IN (4, 296)`,
  );
  const totals = await mariadb.query(
    `SELECT CONCAT('[', CONCAT_WS(', ', item, COUNT(*), SUM(amount), MAX(amount)), ']') AS row_text
     FROM shop.orders GROUP BY item`,
  );
  // Hidden from the log, this shows only if a chunk that was done is read again.
  await mariadb.query('SET sql_log_bin = 0; UPDATE shop.orders SET amount = 0 WHERE id = 1');

  const resumed = await binloom([...RUN, '--until-caught-up'], { env });
  expect(resumed.status).toBe(0);
  expect(resumed.stderr).not.toMatch(/rebuilt|is added/);
  const expected = Object.fromEntries(totals.map(({ row_text }) => [row_text, 1]));
  expect(tableOf(printed)).not.toEqual(expected);
  expect(tableOf(printed + resumed.stdout)).toEqual(expected);
});
