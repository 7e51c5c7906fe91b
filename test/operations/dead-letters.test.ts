import { describe, expect, test } from 'vitest';
import { createWorld, useServers, type World } from '../e2e/world.js';
import { eventually } from '../support/eventually.js';

const servers = useServers();

const SET_ASIDE = { 'binloom.on-bad-row': 'dead-letter' };
const NAMES = {
  sink: 'names',
  into: 'postgres',
  columns: 'id INT PRIMARY KEY NOT ENFORCED, name STRING',
  select: 'SELECT id, name FROM customers',
} as const;

async function letters(world: World) {
  const { stdout } = await world.command('dead-letters', '--json');
  return stdout.split('\n').filter(Boolean).map(JSON.parse);
}

describe.each([
  { platform: 'embedded', lanes: 1 },
  { platform: 'aws', lanes: 3 },
] as const)('on $platform with $lanes lanes', (setup) => {
  test('a replay beside the job writes the refused rows, and never over a newer row', async () => {
    const world = await createWorld(servers, { ...setup, queries: [NAMES], settings: SET_ASIDE });
    const sink = (sql) => servers.postgres.query(world.named(sql));
    await sink('CREATE TABLE {db}_names (id INT PRIMARY KEY, name VARCHAR(12))');
    const run = await world.start();
    await world.converge(run);

    await world.sql("UPDATE customers SET name = 'far too long a name' WHERE id <= 3");
    await eventually(async () => expect(await letters(world)).toHaveLength(3));
    expect((await letters(world))[0]).toMatchObject({
      sink: 'names',
      stage: 'sink',
      key: 'id=1',
      column: 'name',
    });
    expect(await sink('SELECT * FROM {db}_names WHERE id <= 3')).toEqual([]);
    expect(JSON.parse((await world.command('status', '--json')).stdout).deadLetters).toBe(3);
    expect(await world.command('dead-letters', '--replay')).toMatchObject({ status: 1 });

    await world.sql("UPDATE customers SET name = 'newer' WHERE id = 1; DELETE FROM customers WHERE id = 2");
    await eventually(async () => expect(await letters(world)).toHaveLength(1));
    await sink('ALTER TABLE {db}_names ALTER name TYPE TEXT');
    const replay = await world.command('dead-letters', '--replay');
    expect([replay.status, replay.stdout]).toEqual([0, expect.stringContaining('Wrote 1 row.')]);
    await world.assertEqual();
    expect(await letters(world)).toEqual([]);
  });
});

test('a failed cast stops the job by name, is set aside with the option, and clears when its row is mended', async () => {
  const numbers = {
    ...NAMES,
    columns: 'id INT PRIMARY KEY NOT ENFORCED, number INT',
    select: 'SELECT id, CAST(SUBSTRING(name, 10) AS INT) FROM customers',
  };
  const total = {
    ...numbers,
    sink: 'total',
    select: 'SELECT 1, SUM(CAST(SUBSTRING(name, 10) AS INT)) FROM customers',
  };
  const world = await createWorld(servers, { queries: [numbers, total] });
  await world.sql("UPDATE customers SET name = 'customer seven' WHERE id = 7");
  const stopped = await world.command('run', '--until-caught-up');
  expect(stopped.status).toBe(1);
  expect(stopped.stderr).toMatch(/table customers.*at id=7, column .*seven/);

  await world.writeJob({ settings: SET_ASIDE });
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  expect(await world.sinkRows(numbers)).toHaveLength(29);
  expect((await letters(world)).map(({ stage, key }) => [stage, key])).toEqual([
    ['query', 'id=7'],
    ['query', 'id=7'],
  ]);

  await world.sql("UPDATE customers SET name = 'customer 70' WHERE id = 7");
  await world.command('run', '--until-caught-up');
  await world.assertEqual();
  expect(await letters(world)).toEqual([]);
});

test('resync gets a job past a bad row that has since been mended at the source', async () => {
  const world = await createWorld(servers, { queries: [NAMES] });
  await servers.postgres.query(world.named('CREATE TABLE {db}_names (id INT PRIMARY KEY, name VARCHAR(12))'));
  await world.sql("UPDATE customers SET name = 'far too long a name' WHERE id = 3");
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 1 });
  await world.sql("UPDATE customers SET name = 'short' WHERE id = 3");
  expect(await world.command('resync')).toMatchObject({ status: 0 });
  await world.assertEqual();
});

test('a replay does not bring back a refused row that a TRUNCATE has since removed', async () => {
  const world = await createWorld(servers, { queries: [NAMES], settings: SET_ASIDE });
  await servers.postgres.query(world.named('CREATE TABLE {db}_names (id INT PRIMARY KEY, name VARCHAR(12))'));
  await world.sql("UPDATE customers SET name = 'far too long a name' WHERE id = 3");
  await world.command('run', '--until-caught-up');
  expect(await letters(world)).toHaveLength(1);
  await world.sql('TRUNCATE customers');
  await world.command('run', '--until-caught-up');
  await servers.postgres.query(world.named('ALTER TABLE {db}_names ALTER name TYPE TEXT'));
  expect(await world.command('dead-letters', '--replay')).toMatchObject({ status: 0 });
  expect(await world.sinkRows(NAMES)).toEqual([]);
});
