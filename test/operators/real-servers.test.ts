import { describe, expect, test } from 'vitest';
import { useServers } from '../e2e/world.js';
import { cdcTable, mysqlTable, postgresTable, realJob } from './real-job.js';

const servers = useServers();

const KEY = 'PRIMARY KEY (id) NOT ENFORCED';
const CHANGE_TIME = "op_ts TIMESTAMP_LTZ(3) METADATA FROM 'op_ts' VIRTUAL, WATERMARK FOR op_ts AS op_ts";
const SALES = 'CREATE TABLE sale (id INT PRIMARY KEY, fx_id INT, quantity INT);';
const RATES = 'CREATE TABLE fx (id INT PRIMARY KEY, rate INT);';
const SALE = cdcTable('sale', `id INT, fx_id INT, quantity INT, seen AS PROCTIME(), ${CHANGE_TIME}, ${KEY}`);
const PRICED = postgresTable('outcome', `id INT, quantity INT, rate INT, ${KEY}`);
const SLOW_SNAPSHOT =
  "'scan.incremental.snapshot.chunk.size' = '20', 'scan.snapshot.rows-per-second' = '200',";

const priceSales = (type, time) => `INSERT INTO outcome SELECT s.id, s.quantity, fx.rate
  FROM sale s ${type} JOIN fx FOR SYSTEM_TIME AS OF s.${time} ON s.fx_id = fx.id;`;

describe.each([
  { platform: 'embedded', lanes: 1 },
  { platform: 'aws', lanes: 3 },
])('on $platform with $lanes lanes', (setup) => {
  test.each(['op_ts', 'seen'])(
    'a join as of %s waits for the whole dimension, and for nothing else',
    async (time) => {
      const job = await realJob(servers, {
        ...setup,
        schema: `${SALES} ${RATES} INSERT INTO fx SELECT seq, 3 FROM seq_1_to_200; INSERT INTO sale VALUES (49, 200, 1)`,
        job: [
          SALE,
          cdcTable('fx', `id INT, rate INT, ${CHANGE_TIME}, ${KEY}`, SLOW_SNAPSHOT),
          PRICED,
          priceSales('LEFT', time),
        ],
      });
      // The sink refuses a sale without its rate, which stops the job, so one cannot pass unseen.
      await job.target(
        'CREATE TABLE {db}.outcome (id int PRIMARY KEY, quantity int, rate int CHECK (rate IS NOT NULL))',
      );
      const run = await job.start();
      await job.resultBecomes(run, [[49, 1, 3]]);
      await job.source('INSERT INTO sale VALUES (50, 199, 1)');
      await job.resultBecomes(run, [
        [49, 1, 3],
        [50, 1, 3],
      ]);
    },
  );

  test('a temporal join keeps an old order at its old price, and corrects it when an earlier version comes', async () => {
    const since = (column) => `${column} TIMESTAMP(3), WATERMARK FOR ${column} AS ${column}, ${KEY}`;
    const job = await realJob(servers, {
      ...setup,
      schema: `CREATE TABLE sale (id INT PRIMARY KEY, fx_id INT, quantity INT, sold DATETIME(3));
        CREATE TABLE fx (id INT PRIMARY KEY, rate INT, valid DATETIME(3));
        INSERT INTO fx VALUES (1, 3, '2025-01-01'); INSERT INTO sale VALUES (1, 1, 1, '2025-02-01'), (2, 1, 1, '2024-12-31')`,
      job: [
        cdcTable('sale', `id INT, fx_id INT, quantity INT, ${since('sold')}`),
        cdcTable('fx', `id INT, rate INT, ${since('valid')}`),
        PRICED,
        priceSales('LEFT', 'sold'),
      ],
    });
    let run = await job.start();
    await job.resultBecomes(run, [
      [1, 1, 3],
      [2, 1, null],
    ]);
    await job.source(`UPDATE fx SET rate = 5, valid = '2025-03-01';
      INSERT INTO sale VALUES (3, 1, 1, '2025-03-01'); UPDATE sale SET quantity = 9 WHERE id = 1`);
    await job.resultBecomes(run, [
      [1, 9, 3],
      [2, 1, null],
      [3, 1, 5],
    ]);
    await run.stop();
    await job.source("UPDATE fx SET rate = 4, valid = '2025-01-15'; DELETE FROM sale WHERE id = 2");
    run = await job.start();
    await job.resultBecomes(run, [
      [1, 9, 4],
      [3, 1, 5],
    ]);
  });

  test('a lookup in a captured table sees each change committed before its row, and none after', async () => {
    const job = await realJob(servers, {
      ...setup,
      schema: `${SALES} ${RATES} INSERT INTO fx VALUES (1, 0); INSERT INTO sale VALUES (0, 1, 1)`,
      job: [SALE, cdcTable('fx', `id INT, rate INT, ${KEY}`), PRICED, priceSales('INNER', 'seen')],
    });
    const run = await job.start();
    await job.resultBecomes(run, [[0, 1, 0]]);
    const ids = Array.from({ length: 30 }, (_, index) => index + 1);
    await job.source(
      ids.map((id) => `UPDATE fx SET rate = ${id}; INSERT INTO sale VALUES (${id}, 1, 1)`).join(';'),
    );
    await job.source('DELETE FROM fx; DELETE FROM sale WHERE id = 0; INSERT INTO sale VALUES (99, 1, 1)');
    await job.resultBecomes(
      run,
      ids.map((id) => [id, 1, id]),
    );
  });

  test.each(['INNER', 'LEFT'])(
    'a changed join key leaves the new row (%s join), and a group follows a delete',
    async (type) => {
      const job = await realJob(servers, {
        ...setup,
        schema: `CREATE TABLE team (id INT PRIMARY KEY, name CHAR(4)); CREATE TABLE emp (id INT PRIMARY KEY, team_id INT);
        CREATE TABLE t (id INT PRIMARY KEY, g INT, n INT); INSERT INTO t VALUES (1, 1, 30), (2, 1, 12);
        INSERT INTO team VALUES (1, 'red'), (2, 'blue'); INSERT INTO emp VALUES (8, 1)`,
        job: [
          cdcTable('team', `id INT, name STRING, ${KEY}`),
          cdcTable('emp', `id INT, team_id INT, ${KEY}`),
          cdcTable('t', `id INT, g INT, n INT, ${KEY}`),
          postgresTable('outcome', `id INT, name STRING, ${KEY}`),
          postgresTable('totals', `id INT, members BIGINT, total INT, most INT, ${KEY}`),
          `INSERT INTO outcome SELECT emp.id, team.name FROM emp ${type} JOIN team ON team.id = emp.team_id;`,
          'INSERT INTO totals SELECT g, COUNT(*), SUM(n), MAX(n) FROM t GROUP BY g;',
        ],
      });
      const run = await job.start();
      await job.resultBecomes(run, [[8, 'red']]);
      await job.source('UPDATE emp SET team_id = 2; DELETE FROM t WHERE id = 1');
      await job.resultBecomes(run, [[8, 'blue']]);
      // The next run reads these changes again, since no checkpoint need have passed them.
      await run.stop('SIGKILL');
      expect(await (await job.start('--until-caught-up')).ended).toMatchObject({ status: 0 });
      expect(await job.result()).toEqual([[8, 'blue']]);
      expect(await job.target('SELECT * FROM {db}.totals')).toEqual([
        { id: 1, members: '1', total: 12, most: 12 },
      ]);
    },
  );
});

test.each([
  ['MariaDB', mysqlTable, 'source'],
  ['Postgres', postgresTable, 'target'],
])(
  'a lookup in a %s table remembers its answer for the retraction, over a restart',
  async (_name, table, server) => {
    const job = await realJob(servers, {
      lanes: 2,
      schema: `${SALES} INSERT INTO sale VALUES (1, 1, 1), (2, 1, 1), (3, 7, 1)`,
      job: [
        SALE,
        table('fx', `id INT, rate INT, ${KEY}`),
        postgresTable('outcome', 'id INT, sales INT, PRIMARY KEY (id) NOT ENFORCED'),
        `INSERT INTO outcome SELECT COALESCE(fx.rate, 0), SUM(s.quantity)
       FROM sale s LEFT JOIN fx FOR SYSTEM_TIME AS OF s.seen ON s.fx_id = fx.id GROUP BY COALESCE(fx.rate, 0);`,
      ],
    });
    const fx = server === 'source' ? 'fx' : '{db}.fx';
    await job[server](`${RATES.replace('fx', fx)} INSERT INTO ${fx} VALUES (1, 3)`);
    expect(await (await job.start('--until-caught-up')).ended).toMatchObject({ status: 0 });
    expect(await job.result()).toEqual([
      [0, 1],
      [3, 2],
    ]);
    await job[server](`UPDATE ${fx} SET rate = 5; INSERT INTO ${fx} VALUES (7, 8)`);
    await job.source('UPDATE sale SET quantity = 10 WHERE id = 1; DELETE FROM sale WHERE id = 3');
    await job.resultBecomes(await job.start(), [
      [3, 1],
      [5, 10],
    ]);
  },
);

test('a jdbc table in a regular join is read once', async () => {
  const job = await realJob(servers, {
    schema: `${SALES} ${RATES} INSERT INTO fx VALUES (1, 3); INSERT INTO sale VALUES (1, 1, 1)`,
    job: [
      SALE,
      mysqlTable('fx', `id INT, rate INT, ${KEY}`),
      PRICED,
      'INSERT INTO outcome SELECT s.id, s.quantity, fx.rate FROM sale s JOIN fx ON s.fx_id = fx.id;',
    ],
  });
  expect(await (await job.start('--until-caught-up')).ended).toMatchObject({ status: 0 });
  await job.source('UPDATE fx SET rate = 5; INSERT INTO sale VALUES (2, 1, 1)');
  await job.resultBecomes(await job.start(), [
    [1, 1, 3],
    [2, 1, 3],
  ]);
});
