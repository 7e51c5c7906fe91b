import { deepStrictEqual } from 'node:assert';
import { startMariadb } from '../scripts/servers/mariadb.js';
import { ROOMY_SERVER } from './capture.js';
import { captureAlone } from './capture-alone.js';
import { cdc, jdbc, ORDERS, runToEnd, table } from './jobs.js';
import { createOrders, insertOrders } from './orders.js';
import { inTurns, type Result, type Scale } from './result.js';

const SHARDED = `shard VARCHAR(20), ${ORDERS.replace('KEY (id)', 'KEY (shard, id)')}`;

/** A merge of shards into MySQL, from an empty sink to the end of the process. */
export async function benchGrowth({ rows, repeats }: Scale): Promise<Result[]> {
  const source = await startMariadb({ settings: ROOMY_SERVER });
  const target = await startMariadb({ settings: { ...ROOMY_SERVER, 'log-bin': false } });

  async function merge(tables: number, rowsEach: number) {
    const database = `shop_${tables}_${rowsEach}`;
    for (let shard = 0; shard < tables; shard++) {
      await createOrders(source, database, `orders_${shard}`);
      await insertOrders(source, `${database}.orders_${shard}`, rowsEach);
    }
    const job = (sink: Parameters<typeof table>[2]) => [
      table(
        'source',
        `shard STRING METADATA FROM 'table_name' VIRTUAL, ${ORDERS}`,
        cdc(source, database, 'orders_[0-9]+'),
      ),
      table('target', SHARDED, sink),
      'INSERT INTO target SELECT * FROM source',
    ];
    return {
      megabytes: async () =>
        (await captureAlone(job({ connector: 'blackhole' }), tables * rowsEach)).megabytes,
      async seconds() {
        await target.query('DROP DATABASE IF EXISTS merged; CREATE DATABASE merged');
        const { seconds } = await runToEnd(job(jdbc('mysql', target, 'merged')));
        deepStrictEqual(await target.query('SELECT COUNT(*) AS n FROM merged.orders'), [
          { n: tables * rowsEach },
        ]);
        return seconds;
      },
    };
  }

  try {
    const results: Result[] = [];
    const cases = [
      { work: 'Ten times the rows', small: [1, rows / 10], large: [1, rows] },
      { work: 'Ten times the shard tables', small: [rows / 5000, 100], large: [rows / 500, 100] },
    ] as const;
    for (const { work, ...sizes } of cases) {
      const [small, large] = [
        await merge(...(sizes.small as [number, number])),
        await merge(...(sizes.large as [number, number])),
      ];
      const [ours, values, megabytes] = await inTurns(repeats, [
        large.seconds,
        small.seconds,
        large.megabytes,
      ]);
      results.push(
        {
          work,
          unit: 'seconds',
          ours: ours!,
          peer: { name: 'a tenth', values: values! },
          target: { atMost: 12 },
        },
        { work, unit: "capture's peak MB", ours: megabytes!, target: { atMost: 300 } },
      );
    }
    return results;
  } finally {
    await Promise.all([source.stop(), target.stop()]);
  }
}
