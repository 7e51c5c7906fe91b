import { DeleteStreamCommand, DescribeStreamSummaryCommand } from '@aws-sdk/client-kinesis';
import { describe, expect, test } from 'vitest';
import { kinesisClient } from '../../lib/aws/clients.js';
import { seededDice, startWrites } from '../e2e/random-writes.js';
import { JOIN, MERGE, TOTALS } from '../e2e/shop.js';
import { createWorld, useServers, type World } from '../e2e/world.js';
import { startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';
import { watchTable } from './sink-log.js';

const servers = useServers();

const IN_THE_GAP = `DELETE FROM {db}_1.orders_2 WHERE id <= 10; DELETE FROM customers WHERE id = 20;
  UPDATE products SET price = 0.5 WHERE id = 3; INSERT INTO {db}_2.orders_1 VALUES (500, 1, 1, 1, 'new')`;

async function purgeBinlog(world: World) {
  await eventually(async () => {
    await world.sql('FLUSH BINARY LOGS');
    const old = await world.sql('SHOW BINARY LOGS');
    await world.sql('FLUSH BINARY LOGS');
    await world.sql(`PURGE BINARY LOGS TO '${old.at(-1).Log_name}'`);
    expect((await world.sql('SHOW BINARY LOGS'))[0].Log_name).toBe(old.at(-1).Log_name);
  });
}

describe.each([
  { platform: 'embedded', lanes: 1 },
  { platform: 'aws', lanes: 3 },
] as const)('on $platform with $lanes lanes', (setup) => {
  test('it recovers from a purged binlog with deletes in the gap, and deletes nothing else', async () => {
    const world = await createWorld(servers, setup);
    await world.command('run', '--until-caught-up');
    const merged = await watchTable(servers.postgres, world.named('{db}_merged'));
    await world.sql(IN_THE_GAP);
    await purgeBinlog(world);

    const refused = await world.command('run', '--until-caught-up');
    expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('resync')]);
    expect(await world.command('resync')).toMatchObject({ status: 0 });
    await world.assertEqual();
    expect(await merged.count('DELETE')).toBe(10);
  });

  test('a running job takes it up, under writes, for one table', async () => {
    const world = await createWorld(servers, setup);
    await world.sql(`CREATE TABLE regions (id INT PRIMARY KEY); INSERT INTO regions VALUES (1), (2);
      ALTER TABLE customers ADD region INT INVISIBLE, ADD FOREIGN KEY (region) REFERENCES regions (id) ON DELETE CASCADE;
      UPDATE customers SET region = 1 WHERE id <= 15`);
    const run = await world.start();
    await world.converge(run);
    await world.sql('DELETE FROM regions WHERE id = 1');
    await expect(world.assertEqual()).rejects.toThrow();

    const writes = startWrites(world, seededDice());
    expect(await world.command('resync', 'customers')).toMatchObject({ status: 0 });
    await writes.stop();
    await world.converge(run);
  });
});

test.each([
  [1, 1],
  [3, 3],
  [1, 2],
])('it recovers from a stream that lost its frames, from %i lanes to %i', async (lanes, newLanes) => {
  const world = await createWorld(servers, { platform: 'aws', lanes, queries: [MERGE, JOIN, TOTALS] });
  await world.command('run', '--until-caught-up');
  const capture = await world.start('--capture-only');
  const position = async () =>
    JSON.parse((await world.command('status', '--json')).stdout).sources[0]?.position;
  await world.sql(IN_THE_GAP);
  const [{ Position }] = await world.sql('SHOW MASTER STATUS');
  await eventually(async () => expect(await position()).toContain(String(Position)), {
    signal: capture.gone,
  });
  await capture.stop();

  const kinesis = kinesisClient({ endpoint: servers.emulators.kinesisEndpoint });
  const stream = { StreamName: `binloom-${world.db}` };
  await kinesis.send(new DeleteStreamCommand(stream));
  await eventually(() => expect(kinesis.send(new DescribeStreamSummaryCommand(stream))).rejects.toThrow());

  await world.writeJob({ lanes: newLanes });
  const run = await world.start();
  await eventually(
    async () =>
      expect(JSON.parse((await world.command('status', '--json')).stdout).gapMillis).toBeGreaterThan(0),
    { signal: run.gone },
  );
  await expect(world.assertEqual()).rejects.toThrow();
  expect(await world.command('resync')).toMatchObject({ status: 0 });
  await world.assertEqual();
  expect(JSON.parse((await world.command('status', '--json')).stdout).gapMillis).toBe(0);
});

test('it names the tables when given another', async () => {
  const world = await createWorld(servers, { queries: [MERGE] });
  await world.command('run', '--until-caught-up');
  const { status, stderr } = await world.command('resync', 'order');
  expect([status, stderr]).toEqual([
    2,
    expect.stringContaining('Name tables as the job declares them: orders.'),
  ]);
});

test('it also mends sinks that were edited, with state or without', async () => {
  const world = await createWorld(servers, { queries: [MERGE, JOIN] });
  await world.command('run', '--until-caught-up');
  for (const table of ['{db}_merged', '{db}_joined']) {
    await servers.postgres.query(
      world.named(
        `DELETE FROM ${table} WHERE id < 9; INSERT INTO ${table} (db, shard, id) VALUES ('{db}_1', 'orders_1', 999)`,
      ),
    );
  }
  expect(await world.command('resync')).toMatchObject({ status: 0 });
  await world.assertEqual();
});

test('a target that was dropped is filled again at the next start', async () => {
  const world = await createWorld(servers, { queries: [JOIN] });
  await world.command('run', '--until-caught-up');
  await servers.postgres.query(world.named('DROP TABLE {db}_joined'));
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  await world.assertEqual();
});

test('a target that is found empty draws a warning, and resync fills it', async () => {
  const world = await createWorld(servers, { queries: [MERGE] });
  await world.command('run', '--until-caught-up');
  await servers.postgres.query(world.named('TRUNCATE {db}_merged'));
  expect((await world.command('run', '--until-caught-up')).stderr).toContain('The target of merged is empty');
  await world.command('resync');
  await world.assertEqual();
});

test('a dropped source table that declares no key does not stop a restart, and keeps its rows', async () => {
  const world = await createWorld(servers, { queries: [JOIN] });
  await world.command('run', '--until-caught-up');
  const before = await world.sinkRows(JOIN);
  await world.sql('DROP TABLE products');
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  expect(await world.sinkRows(JOIN)).toEqual(before);
});

test('it says that it is waiting while the running job cannot write its sink', async () => {
  const world = await createWorld(servers, { queries: [MERGE] });
  await world.converge(await world.start());
  const blocker = await servers.postgres.connect();
  await blocker.query(world.named('BEGIN; LOCK TABLE {db}_merged'));
  const resync = await startBinloom(['resync', 'job.sql'], { cwd: world.folder, env: world.env });
  await eventually(() => expect(resync.stderr()).toContain('Still waiting'), { signal: resync.gone });
  await blocker.end();
  expect(await resync.ended).toMatchObject({ status: 0 });
});
