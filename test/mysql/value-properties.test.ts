import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COMMON_CASES, type ColumnCase, MARIADB_CASES, TEMPORAL_CASES } from './column-cases.js';
import { logFiles, newDatabase, setGlobal, useMetadata, useServer } from './server.js';
import { runningJob } from './test-job.js';

const server = useServer({ env: { TZ: 'America/St_Johns' } });

const FIRST_SEED = Number(process.env.BINLOOM_SEED ?? 1);
const SEEDS = Number(process.env.BINLOOM_RUNS ?? 4);
const ROWS = 60;

/** Random rows of a table with these columns in a random order, as each way of reading must give them. */
async function expectExact(allCases: ColumnCase[], seed: number, byEventNames: boolean) {
  const [cases] = fc.sample(fc.shuffledSubarray(allCases, { minLength: allCases.length }), {
    seed,
    numRuns: 1,
  });
  const cell = ({ values }: ColumnCase) => fc.option(values, { nil: ['NULL', null], freq: 8 });
  const samples = fc.sample(fc.tuple(...cases.map(cell)), { seed, numRuns: ROWS });
  const db = await newDatabase(server);
  await db.sql(`SET sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES', innodb_strict_mode = OFF;
    CREATE TABLE t (id INT PRIMARY KEY, ${cases.map(({ definition }, i) => `c${i} ${definition}`)})`);
  const columns = `id INT, ${cases.map(({ declared }, i) => `c${i} ${declared}`)}`;
  const end = (await logFiles(server)).at(-1);
  const live = await runningJob(db, { columns });
  await db.sql(`INSERT INTO t VALUES ${samples.map((row, id) => `(${-id - 1}, ${row.map(([literal]) => literal)})`)};
    UPDATE t SET id = -id - 1`);

  const named = (rows) =>
    rows.map((row) =>
      Object.fromEntries(cases.map(({ definition }, i) => [`c${i} ${definition.slice(0, 40)}`, row[i + 1]])),
    );
  const expected = named(samples.map((row, id) => [id, ...row.map(([, value]) => value)]));
  expect(named(await live.rows())).toEqual(expected);
  expect(live.lane.snapshotRows).toEqual([]);
  expect(named(await (await runningJob(db, { columns })).rows())).toEqual(expected);
  if (!byEventNames) return;

  // With a later change of columns, only the events' own metadata can say what they hold.
  await db.sql('ALTER TABLE t ADD unused INT FIRST');
  const options = {
    'scan.startup.mode': 'specific-offset',
    'scan.startup.specific-offset.file': end.Log_name,
    'scan.startup.specific-offset.pos': end.File_size,
  };
  const late = await runningJob(db, { columns, options });
  expect(named(await late.rows())).toEqual(expected);
  expect(late.lane.snapshotRows).toEqual([]);
}

test.for(Array.from({ length: SEEDS }, (_, n) => [FIRST_SEED + n, n % 2 ? 'MINIMAL' : 'FULL']))(
  'every type, seed %i, %s row metadata',
  async ([seed, metadata], { skip }) => {
    await useMetadata(server, metadata, skip);
    await expectExact([...COMMON_CASES, ...(server.mariadb ? MARIADB_CASES : [])], seed, metadata === 'FULL');
  },
);

test('times in the formats of old tables', async ({ skip }) => {
  if (!server.mariadb) skip('only MariaDB can still create them');
  await setGlobal(server, 'mysql56_temporal_format', 0);
  await expectExact(TEMPORAL_CASES, FIRST_SEED, false);
});

test('compressed events', async ({ skip }) => {
  if (!server.mariadb) skip('log_bin_compress is a setting of MariaDB');
  await setGlobal(server, 'log_bin_compress', 1);
  await useMetadata(server, 'FULL', skip);
  await expectExact(COMMON_CASES, FIRST_SEED, true);
});

test('every character set decodes as the server converts it', async () => {
  const db = await newDatabase(server);
  const charsets = (await db.rows('SHOW CHARACTER SET'))
    .map(([name]) => name)
    .filter((name) => name !== 'binary');
  const columns = `id INT, ${charsets.map((name) => `c_${name} STRING`)}`;
  await db.sql(`SET sql_mode = '';
    CREATE TABLE t (id INT PRIMARY KEY, ${charsets.map((name) => `c_${name} MEDIUMTEXT CHARACTER SET ${name}`)})`);
  const live = await runningJob(db, { columns });
  const codes = Array.from({ length: 0x10010 }, (_, code) => code).filter(
    (code) => code < 0xd800 || code > 0xdfff,
  );
  await db.sql('SET @all = ?', [codes.map((code) => String.fromCodePoint(code)).join('')]);
  await db.sql(`INSERT INTO t VALUES (1, ${charsets.map((name) => `CONVERT(@all USING ${name})`)})`);
  const [expected] = await db.rows(
    `SELECT id, ${charsets.map((name) => `HEX(CONVERT(c_${name} USING utf8mb4))`)} FROM t`,
  );
  for (const [row] of [await live.rows(), await (await runningJob(db, { columns })).rows()]) {
    const wrong = charsets.filter((_, i) => row[i + 1] !== Buffer.from(expected[i + 1], 'hex').toString());
    expect(wrong).toEqual([]);
  }
  expect(charsets.length).toBeGreaterThan(35);
});
