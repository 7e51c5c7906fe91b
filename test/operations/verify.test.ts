import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { seededDice, startWrites } from '../e2e/random-writes.js';
import { FILTERED_JOIN, JOIN, MERGE, SHARDS, TOTALS } from '../e2e/shop.js';
import { createWorld, useServers, type World } from '../e2e/world.js';
import { startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';

const servers = useServers();

/** The random writes leave order 500 alone. */
async function tamper(world: World) {
  await servers.postgres.query(
    world.named(`
      UPDATE {db}_merged SET note = 'edited' WHERE db = '{db}_2' AND id = 500;
      DELETE FROM {db}_merged WHERE db = '{db}_1' AND shard = 'orders_2' AND id = 500;
      INSERT INTO {db}_merged (db, shard, id) VALUES ('{db}_1', 'orders_1', 9007199254740993);
      INSERT INTO {db}_totals VALUES (777, 1, 1)`),
  );
  await world.sql(`INSERT INTO {db}_out.filtered (db, shard, id) VALUES ('x', 'y', 5)`);
}

describe.each([
  { platform: 'embedded', lanes: 1 },
  { platform: 'aws', lanes: 2 },
] as const)('on $platform with $lanes lanes', (setup) => {
  test('beside a running job under writes, it finds and repairs just what was tampered with', async () => {
    const world = await createWorld(servers, { ...setup, queries: [MERGE, FILTERED_JOIN, TOTALS] });
    for (const shard of SHARDS) await world.sql(`INSERT INTO ${shard} (id) VALUES (500)`);
    const run = await world.start();
    await world.converge(run);
    const writes = startWrites(world, seededDice(), { gapMillis: 100 });

    const clean = await world.command('verify');
    expect(clean).toMatchObject({ status: 0 });
    expect(clean.stdout.match(/no differences/g)).toHaveLength(3);

    await tamper(world);
    const repair = await world.command('verify', '--repair');
    expect(repair).toMatchObject({ status: 0 });
    const lines = repair.stdout.split('\n').filter((line) => /: (missing|extra|different) /.test(line));
    expect(lines.sort()).toEqual(
      [
        'filtered: extra db="x", shard="y", id=5 (will delete)',
        'merged: different db="{db}_2", shard="orders_1", id=500: the sink has note="edited"; the query gives note=NULL',
        'merged: extra db="{db}_1", shard="orders_1", id=9007199254740993 (will delete)',
        'merged: missing db="{db}_1", shard="orders_2", id=500',
        'totals: extra id=777 (will delete)',
      ].map(world.named),
    );

    await writes.stop();
    await world.converge(run);
  });
});

test('with the job stopped, it exits with 1, changes nothing, and then repairs', async () => {
  const world = await createWorld(servers, { queries: [JOIN, FILTERED_JOIN] });
  await world.command('run', '--until-caught-up');
  await world.sql('UPDATE {db}_out.filtered SET total = total + 0.01 WHERE id = 2');
  await servers.postgres.query(world.named('TRUNCATE {db}_joined'));

  const found = await world.command('verify');
  expect(found.status).toBe(1);
  expect(found.stdout).toMatch(/filtered: [\d,]+ rows read; 0 missing, 0 extra, 3 different\./);
  expect(found.stdout).toContain('the sink has total=5.01; the query gives total=5.00');
  expect(found.stdout.match(/joined: missing/g)).toHaveLength(100);
  expect(await world.sinkRows(JOIN)).toEqual([]);

  await world.sql("UPDATE customers SET name = 'while stopped' WHERE id = 2");
  expect(await world.command('verify', '--repair')).toMatchObject({ status: 0 });
  await world.assertEqual();
  await world.sql("UPDATE customers SET name = 'customer 2' WHERE id = 2");
  await world.command('run', '--until-caught-up');
  await world.assertEqual();
});

test('it finds a change that the log never showed, since it does not read the state', async () => {
  const world = await createWorld(servers, { queries: [MERGE] });
  await world.command('run', '--until-caught-up');
  await world.sql('SET sql_log_bin = 0; DELETE FROM {db}_2.orders_1 WHERE id = 3; SET sql_log_bin = 1');
  const { status, stdout } = await world.command('verify');
  expect([status, stdout]).toEqual([1, expect.stringContaining('0 missing, 1 extra, 0 different')]);
});

test('it checks what the sources determine, and says what it left out', async () => {
  const world = await createWorld(servers, { queries: [] });
  const source = (
    table: string,
  ) => `'connector' = 'mysql-cdc', 'hostname' = '\${MYSQL_HOST}', 'port' = '\${MYSQL_PORT}',
    'username' = '\${MYSQL_USER}', 'password' = '\${MYSQL_PASSWORD}', ${table}`;
  const job = `
    CREATE TABLE o (id INT PRIMARY KEY, customer_id INT, quantity INT, seen AS PROCTIME())
      WITH (${source("'database-name' = '{db}_1', 'table-name' = 'orders_1'")});
    CREATE TABLE c (id INT PRIMARY KEY, name STRING) WITH (${source("'database-name' = '{db}', 'table-name' = 'customers'")});
    CREATE TABLE looked_up (id INT PRIMARY KEY, quantity INT, name STRING, noted TIMESTAMP(3)) WITH (
      'connector' = 'jdbc', 'url' = 'jdbc:mysql://\${MYSQL_HOST}:\${MYSQL_PORT}/{db}_out', 'table-name' = 'looked_up',
      'username' = '\${MYSQL_USER}', 'password' = '\${MYSQL_PASSWORD}');
    CREATE TABLE nowhere (id INT) WITH ('connector' = 'blackhole');
    INSERT INTO nowhere SELECT id FROM c;
    INSERT INTO looked_up SELECT o.id, o.quantity, c.name, LOCALTIMESTAMP
      FROM o LEFT JOIN c FOR SYSTEM_TIME AS OF o.seen ON c.id = o.customer_id;`;
  await writeFile(join(world.folder, 'job.sql'), world.named(job));
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  await world.sql(
    "UPDATE customers SET name = 'renamed'; UPDATE {db}_out.looked_up SET quantity = 99 WHERE id = 4",
  );

  const { status, stdout } = await world.command('verify', '--repair');
  expect(status).toBe(0);
  expect(stdout).toContain('looked_up: 120 rows read; 0 missing, 0 extra, 1 different; 1 repaired.');
  expect(stdout).toContain('name: not compared, because of a lookup join');
  expect(stdout).toContain('noted: not compared, because of a clock or random function');
  expect(stdout).toContain('nowhere: not checked, because a blackhole sink cannot be read back.');
  expect(await world.sql('SELECT quantity, name FROM {db}_out.looked_up WHERE id = 4')).toEqual([
    { quantity: 4, name: 'customer 4' },
  ]);
});

test('it compares without any state, and makes none', async () => {
  const world = await createWorld(servers, { queries: [JOIN] });
  await world.command('run', '--until-caught-up');
  await rm(join(world.folder, '.binloom'), { recursive: true });
  expect(await world.command('verify')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('no state'),
  });
  await servers.postgres.query(world.named('DELETE FROM {db}_joined WHERE id = 2'));
  expect(await world.command('verify')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('3 missing'),
  });
  expect(existsSync(join(world.folder, '.binloom'))).toBe(false);
});

test('it says so when it is stopped, and when a source or a sink is down', async () => {
  const world = await createWorld(servers, { queries: [MERGE] });
  await world.command('run', '--until-caught-up');
  const failure = (text) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });

  await servers.mariadb.halt();
  onTestFinished(() => servers.mariadb.restart());
  const stopped = await startBinloom(['verify', 'job.sql'], { cwd: world.folder, env: world.env });
  await eventually(() => expect(stopped.stderr()).toContain('Recomputing'), { signal: stopped.gone });
  expect(await stopped.stop('SIGINT')).toMatchObject(failure('Stopped before the sinks were compared'));
  expect(await world.command('verify')).toMatchObject(failure(`Could not reach ${servers.mariadb.host}`));

  await servers.postgres.halt();
  onTestFinished(() => servers.postgres.restart());
  expect(await world.command('verify')).toMatchObject(failure('Could not read merged'));
});

test('where rows share a sink key, a repaired row does not outlive its source row', async () => {
  const shared = {
    ...TOTALS,
    sink: 'shared',
    columns: 'one INT PRIMARY KEY, id INT',
    select: 'SELECT 1, id FROM customers WHERE id <= 2',
  };
  const world = await createWorld(servers, { queries: [shared] });
  await world.command('run', '--until-caught-up');
  await world.sql('DELETE FROM customers WHERE id = 1');
  await world.command('run', '--until-caught-up');
  await world.sql("INSERT INTO customers VALUES (1, 'the newest')");
  await world.command('run', '--until-caught-up');
  await world.command('verify', '--repair');
  expect(await world.sinkRows(shared)).toEqual([{ one: 1, id: 2 }]);
  await world.sql('DELETE FROM customers WHERE id = 2');
  await world.command('run', '--until-caught-up');
  await world.assertEqual();
});
