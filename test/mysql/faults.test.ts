import { describe, expect, test } from 'vitest';
import { useServers } from '../e2e/world.js';
import { cdcTable, mysqlTable, postgresTable, realJob } from '../operators/real-job.js';
import { eventually } from '../support/eventually.js';
import { startProxy } from './proxy.js';

// Faults that users of other tools have met, through the command. Failover, TRUNCATE and large rows are in
// whole-job.test.ts, and those of joins and groups in test/operators/real-servers.test.ts.
const servers = useServers();

const KEY = 'PRIMARY KEY (id) NOT ENFORCED';
const PAIR = `id INT, n INT, ${KEY}`;

const chunksOf = (rows: number) => `'scan.incremental.snapshot.chunk.size' = '${rows}',`;

const copyOf = (columns: string, options = '') => [
  cdcTable('t', columns, options),
  postgresTable('outcome', columns),
  'INSERT INTO outcome SELECT * FROM t;',
];

const totalsOf = (options = '') => [
  cdcTable('t', PAIR, options),
  postgresTable('outcome', 'members INT, total INT'),
  'INSERT INTO outcome SELECT CAST(COUNT(*) AS INT), SUM(n) FROM t;',
];

async function runToEnd(job, status = 0): Promise<string> {
  const ended = await (await job.start('--until-caught-up')).ended;
  expect(ended.status, ended.stderr).toBe(status);
  return ended.stderr;
}

const VALUES = [
  {
    fault: 'times in a zone',
    table: 'id INT PRIMARY KEY, ts TIMESTAMP(6) NULL, dt DATETIME(6)',
    declared: 'id INT, ts TIMESTAMP_LTZ(6), dt TIMESTAMP(6)',
    rows: "(1, '2024-03-10 02:30:00.123456', '2024-03-10 02:30:00.123456')",
    inPostgres: ['(1,"2024-03-09 21:00:00.123456+00","2024-03-10 02:30:00.123456")'],
  },
  {
    fault: 'zero dates',
    table: 'id INT PRIMARY KEY, d DATE, dt DATETIME NOT NULL, ts TIMESTAMP NULL',
    declared: 'id INT, d DATE, dt TIMESTAMP(0), ts TIMESTAMP_LTZ(0)',
    rows: "(1, 0, 0, 0), (2, '2021-04-00', '1970-01-01', NULL)",
    inPostgres: ['(1,,,)', '(2,,"1970-01-01 00:00:00",)'],
  },
  {
    fault: 'unsigned keys',
    table: 'id BIGINT UNSIGNED PRIMARY KEY, m MEDIUMINT UNSIGNED',
    declared: 'id DECIMAL(20, 0), m INT',
    rows: '(9007199254740992, 1), (9007199254740993, 9000000), (18446744073709551614, 16777215)',
    inPostgres: ['(9007199254740992,1)', '(9007199254740993,9000000)', '(18446744073709551614,16777215)'],
  },
  {
    fault: 'labels',
    table: "id INT PRIMARY KEY, e ENUM('2', '1', 'a,b', 'it''s'), s SET('r', 'w', 'x')",
    declared: 'id INT, e STRING, s STRING',
    rows: "(1, '2', 'x,r'), (2, 'a,b', ''), (3, 'it''s', NULL)",
    inPostgres: ['(1,2,"r,x")', '(2,"a,b","")', "(3,it's,)"],
  },
  {
    fault: 'TINYINT(1)',
    table: 'id INT PRIMARY KEY, st TINYINT(1)',
    declared: 'id INT, st TINYINT',
    rows: '(1, 0), (2, 7), (3, -4)',
    inPostgres: ['(1,0)', '(2,7)', '(3,-4)'],
  },
  {
    fault: 'times outside the day',
    table: 'id INT PRIMARY KEY, v TIME(3)',
    declared: 'id INT, v TIME(3)',
    rows: "(1, '-00:00:00.250'), (2, '-101:02:03.004'), (3, '838:59:59')",
    inPostgres: ['(1,-00:00:00.25)', '(2,-101:02:03.004)', '(3,838:59:59)'],
  },
  {
    fault: 'FLOAT',
    table: 'id INT PRIMARY KEY, f FLOAT',
    declared: 'id INT, f FLOAT',
    rows: '(1, 0.7), (2, 1234567.875)',
    inPostgres: ['(1,0.7)', '(2,1.2345679e+06)'],
  },
  {
    fault: 'NUL',
    table: 'id INT PRIMARY KEY, s VARCHAR(9), b BLOB',
    declared: 'id INT, s STRING, b BYTES',
    rows: "(1, CONCAT('m', CHAR(0), 'n'), 0x00), (2, 'fine', NULL)",
    inPostgres: ['(1,m\ufffdn,"\\\\x00")', '(2,fine,)'],
  },
];

test('awkward values arrive alike by snapshot and by log, in new tables and in copies of their own', async () => {
  const tablesBy = (path: string) => VALUES.map((values, n) => ({ ...values, name: `${path}_${n}` }));
  const tables = [...tablesBy('snapshot'), ...tablesBy('log')];
  const fill = (path: string) => `SET STATEMENT sql_mode = '', time_zone = '+05:30' FOR INSERT INTO ${path}`;
  const inserts = (path: string) => tablesBy(path).map(({ name, rows }) => `${fill(name)} VALUES ${rows};`);
  const job = await realJob(servers, {
    env: { TZ: 'America/New_York' },
    schema: [
      ...tables.map(
        ({ name, table }) => `CREATE TABLE ${name} (${table}); CREATE TABLE my_${name} LIKE ${name};`,
      ),
      ...inserts('snapshot'),
    ].join(' '),
    job: tables.flatMap(({ name, declared }) => [
      cdcTable(name, `${declared}, ${KEY}`, chunksOf(1)),
      postgresTable(`pg_${name}`, `${declared}, ${KEY}`),
      mysqlTable(`my_${name}`, `${declared}, ${KEY}`),
      `INSERT INTO pg_${name} SELECT * FROM ${name}; INSERT INTO my_${name} SELECT * FROM ${name};`,
    ]),
  });
  await runToEnd(job);
  await job.source(inserts('log').join(' '));
  await runToEnd(job);

  for (const { fault, name, inPostgres } of tables) {
    const rows = await job.target(`SELECT whole::text FROM {db}.pg_${name} whole ORDER BY id`);
    expect(
      rows.map(({ whole }) => whole),
      `${fault}, ${name}`,
    ).toEqual(inPostgres);
    const [, [source, copy]] = await job.source(`CHECKSUM TABLE ${name}, my_${name}`);
    expect(copy.Checksum, `${fault}, ${name}`).toBe(source.Checksum);
  }
});

test('a JSON document from the snapshot is taken back by a change from the log', async () => {
  const job = await realJob(servers, {
    schema: `CREATE TABLE t (id INT PRIMARY KEY, j JSON, n INT); CREATE TABLE u (id INT PRIMARY KEY);
      INSERT INTO t VALUES (1, '{"zz":2.0,"k":9007199254740995}', 0); INSERT INTO u VALUES (1)`,
    job: [
      cdcTable('t', `id INT, j STRING, n INT, ${KEY}`),
      cdcTable('u', `id INT, ${KEY}`),
      postgresTable('outcome', 'j STRING, n INT'),
      'INSERT INTO outcome SELECT j, SUM(n) FROM t JOIN u ON t.id = u.id GROUP BY j;',
    ],
  });
  const run = await job.start();
  await job.resultBecomes(run, [['{"zz":2.0,"k":9007199254740995}', 0]]);
  await job.source('UPDATE t SET n = 1');
  await job.resultBecomes(run, [['{"zz":2.0,"k":9007199254740995}', 1]]);
  await job.source('DELETE FROM t');
  await job.resultBecomes(run, []);
});

describe('the snapshot', () => {
  test('of a binary key goes on after a stop in mid-table', async () => {
    const proxy = await startProxy(servers.mariadb);
    const held = proxy.holdReplyTo(/`k` > X'[89a-f].* LIMIT 100/);
    const job = await realJob(
      { ...servers, mariadb: proxy.server },
      {
        schema:
          'CREATE TABLE t (k BINARY(16) PRIMARY KEY); INSERT INTO t SELECT UNHEX(MD5(seq)) FROM seq_1_to_3000',
        job: copyOf(
          'k BYTES, PRIMARY KEY (k) NOT ENFORCED',
          `${chunksOf(100)} 'scan.snapshot.readers' = '1',`,
        ),
      },
    );
    const keys = async () =>
      await job.target("SELECT encode(k, 'hex') AS k FROM {db}.outcome ORDER BY outcome.k");
    const run = await job.start();
    await held;
    await eventually(async () => expect(await keys()).not.toEqual([]), { signal: run.gone });
    await run.stop();
    expect((await keys()).length).toBeLessThan(3000);
    await runToEnd(job);
    expect(await keys()).toEqual((await job.source('SELECT LOWER(HEX(k)) AS k FROM t ORDER BY t.k'))[1]);
  });

  /** Makes the changes once the server has answered a chunk's query, and before the job hears the answer. */
  async function runWithChangesInChunk(
    chunk: RegExp,
    changes: string,
    shape,
    seen: (job, run) => Promise<unknown>,
  ) {
    const proxy = await startProxy(servers.mariadb);
    const held = proxy.holdReplyTo(chunk);
    const job = await realJob({ ...servers, mariadb: proxy.server }, shape);
    const run = await job.start('--until-caught-up');
    const release = await held;
    await job.source(changes);
    await seen(job, run);
    release();
    expect(await run.ended).toMatchObject({ status: 0 });
    return job;
  }

  test('hands over to the log with no change lost or counted twice', async () => {
    const job = await runWithChangesInChunk(
      /FORCE INDEX/,
      'UPDATE t SET n = 6 WHERE id = 10; DELETE FROM t WHERE id = 20; INSERT INTO t VALUES (101, 3)',
      {
        schema: 'CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t SELECT seq, 1 FROM seq_1_to_100',
        job: totalsOf(),
      },
      (job, run) => job.resultBecomes(run, [[2, 9]]),
    );
    expect(await job.result()).toEqual([[100, 107]]);
  });

  test('of a skewed table ends, with the rows that were added meanwhile', async () => {
    const job = await runWithChangesInChunk(
      /`id` > \d+\).* LIMIT 300/,
      'INSERT INTO t SELECT 4000000 + seq, 1 FROM seq_1_to_500',
      {
        schema: `CREATE TABLE t (id BIGINT PRIMARY KEY, n INT);
          INSERT INTO t SELECT seq, 1 FROM seq_1_to_9000; INSERT INTO t VALUES (4000000, 1)`,
        job: totalsOf(chunksOf(300)),
      },
      async () => {},
    );
    expect(await job.result()).toEqual([[9501, 9501]]);
  });
});

test.for([
  ['_t_gho', '_t_del'],
  ['_t_new', '_t_old'],
])('a swap through %s is followed, under a pattern that would match it', async ([shadow, old]) => {
  const [source, ...rest] = copyOf(`id INT, c INT, ${KEY}`);
  const job = await realJob(servers, {
    schema: 'CREATE TABLE t (id INT PRIMARY KEY); INSERT INTO t VALUES (1)',
    job: [source.replace("= 't')", "= '.*t.*')"), ...rest],
  });
  const run = await job.start();
  await job.resultBecomes(run, [[1, null]]);
  await job.source(`CREATE TABLE ${shadow} LIKE t; ALTER TABLE ${shadow} ADD c INT DEFAULT 5;
    INSERT INTO ${shadow} (id) SELECT id FROM t; RENAME /* tool */ TABLE t TO ${old}, ${shadow} TO t;
    DROP TABLE ${old}; INSERT INTO t VALUES (2, 8)`);
  await job.resultBecomes(run, [
    [1, 5],
    [2, 8],
  ]);
});

describe('the log', () => {
  const ONE_ROW = {
    schema: 'CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 1)',
    job: copyOf(PAIR),
  };

  /** The server keeps a file until it has made the transactions in it durable. */
  const purge = () =>
    eventually(async () => {
      const newest = (await servers.mariadb.query('SHOW BINARY LOGS')).at(-1).Log_name;
      await servers.mariadb.query('PURGE BINARY LOGS TO ?', [newest]);
      expect(await servers.mariadb.query('SHOW BINARY LOGS')).toHaveLength(1);
    });

  test('may be purged while the table is idle, but what was not read stops the job', async () => {
    const job = await realJob(servers, ONE_ROW);
    await runToEnd(job);
    await job.source(
      'CREATE TABLE noise (id INT PRIMARY KEY); FLUSH BINARY LOGS; INSERT INTO noise VALUES (1); FLUSH BINARY LOGS',
    );
    await runToEnd(job);
    await purge();
    await job.source('INSERT INTO t VALUES (2, 2)');
    await runToEnd(job);
    expect(await job.result()).toHaveLength(2);

    await job.source('DELETE FROM t WHERE id = 1; FLUSH BINARY LOGS');
    await purge();
    expect(await runToEnd(job, 1)).toMatch(/purged.*resync/s);
  });

  test('stops each run at a write that a session logged as a statement', async () => {
    const job = await realJob(servers, ONE_ROW);
    await runToEnd(job);
    await job.source(
      "SET binlog_format = 'STATEMENT'; INSERT INTO t VALUES (2, 2); SET binlog_format = 'ROW'",
    );
    for (const _ of ['first', 'again']) expect(await runToEnd(job, 1)).toContain('logged as a statement');
  });

  test('does not show cascades, so the run names their constraint', async () => {
    const job = await realJob(servers, {
      schema: `CREATE TABLE p (id INT PRIMARY KEY);
        CREATE TABLE t (id INT PRIMARY KEY, n INT, FOREIGN KEY (n) REFERENCES p (id) ON DELETE CASCADE)`,
      job: copyOf(PAIR),
    });
    expect(await runToEnd(job)).toMatch(/`t_ibfk_1`.*ON DELETE CASCADE/);
  });
});

describe('a MySQL sink that was made beforehand', () => {
  const into = (columns: string) => [
    cdcTable('t', `${columns}, ${KEY}`),
    mysqlTable('copy', `${columns}, ${KEY}`),
    'INSERT INTO copy SELECT * FROM t;',
  ];

  test('is refused, with nothing written, for a unique index whose values could move', async () => {
    const job = await realJob(servers, {
      schema: `CREATE TABLE t (id INT PRIMARY KEY, code CHAR(1) UNIQUE); CREATE TABLE copy LIKE t;
        INSERT INTO t VALUES (1, 'u'), (900, 'v')`,
      job: into('id INT, code STRING'),
    });
    expect(await runToEnd(job, 1)).toContain('second unique index, code');
    expect((await job.source('SELECT * FROM copy'))[1]).toEqual([]);
  });

  test("draws a warning, as the source does, where times are converted in UTC and the server's zone is another", async ({
    onTestFinished,
  }) => {
    await servers.mariadb.query("SET GLOBAL time_zone = '+08:00'");
    onTestFinished(() => servers.mariadb.query("SET GLOBAL time_zone = 'SYSTEM'"));
    const shape = {
      schema: `CREATE TABLE t (id INT PRIMARY KEY, a TIMESTAMP NULL, b DATETIME);
        CREATE TABLE copy (id INT PRIMARY KEY, a DATETIME, b TIMESTAMP NULL)`,
      job: into('id INT, a TIMESTAMP(0), b TIMESTAMP(0)'),
    };
    const doubts = async (job) =>
      (await runToEnd(await realJob(servers, { ...shape, job }))).match(/Column \w(?=.* in UTC.*\+08:00)/g);
    expect(await doubts(shape.job)).toEqual(['Column b', 'Column a']);
    expect(await doubts(["SET 'table.local-time-zone' = 'Asia/Shanghai';", ...shape.job])).toBeNull();
  });
});
