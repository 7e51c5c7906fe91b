import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import { startFlink } from '../scripts/flink/flink.js';
import { tempFolder } from '../scripts/servers/temp-folder.js';
import { writeChangelogs } from './changelogs.js';
import { ORDERS, runToEnd, table } from './jobs.js';
import { inTurns, type Result, type Scale, secondsOf } from './result.js';

const CASES = [
  {
    work: 'Three-table join',
    columns:
      'id BIGINT, name STRING, title STRING, status STRING, total DECIMAL(21, 2), PRIMARY KEY (id) NOT ENFORCED',
    select: `SELECT o.id, c.name, p.title, o.status, o.quantity * o.price AS total
      FROM orders o JOIN customers c ON c.id = o.customer_id JOIN products p ON p.id = o.product_id`,
    digest: 'COUNT(*), SUM(id), SUM(total), SUM(CHAR_LENGTH(name || title || status))',
  },
  {
    work: 'Join and aggregate',
    columns:
      'region INT, status STRING, orders BIGINT, total DECIMAL(38, 2), PRIMARY KEY (region, status) NOT ENFORCED',
    select: `SELECT c.region, o.status, COUNT(*) AS orders, SUM(o.quantity * o.price) AS total
      FROM orders o JOIN customers c ON c.id = o.customer_id GROUP BY c.region, o.status`,
    digest: 'COUNT(*), SUM(orders), SUM(total), SUM(orders * region)',
  },
];

/** Flink's own advice for such jobs: mini-batches, object reuse, and incremental checkpoints. */
const flinkSettings = (folder: string) => ({
  'state.backend.type': 'rocksdb',
  'execution.checkpointing.interval': '5s',
  'execution.checkpointing.incremental': 'true',
  'execution.checkpointing.dir': `file://${join(folder, 'checkpoints')}`,
  'taskmanager.memory.managed.size': '1g',
  'pipeline.object-reuse': 'true',
  'table.exec.mini-batch.enabled': 'true',
  'table.exec.mini-batch.allow-latency': '1s',
  'table.exec.mini-batch.size': '10000',
  'table.exec.sink.upsert-materialize': 'NONE',
});

export async function benchJoins({ rows, repeats }: Scale): Promise<Result[]> {
  const folder = await tempFolder('changelogs');
  writeChangelogs(folder.path, rows);
  const file = (name: string) => ({
    connector: 'filesystem',
    format: 'debezium-json',
    path: join(folder.path, `${name}.json`),
  });
  const sources = [
    table('orders', ORDERS, file('orders')),
    table('customers', 'id INT, name STRING, region INT, PRIMARY KEY (id) NOT ENFORCED', file('customers')),
    table('products', 'id INT, title STRING, category INT, PRIMARY KEY (id) NOT ENFORCED', file('products')),
  ];
  const flink = await startFlink(['-Xmx4g', '-XX:+UseParallelGC']);
  const settings = flinkSettings(folder.path);
  try {
    const results: Result[] = [];
    for (const { work, columns, select, digest } of CASES) {
      // This is also Flink's warm-up.
      const query = `SELECT ${digest} FROM (${select}) AS t`;
      const theirs = await flink.run({ settings, statements: sources, query });
      const { printed } = await runToEnd([...sources, query]);
      deepStrictEqual([/\[(.*)\]\s*$/.exec(printed)?.[1]?.split(', ')], theirs.rows);

      const statements = [
        ...sources,
        table('target', columns, { connector: 'blackhole' }),
        `INSERT INTO target ${select}`,
      ];
      const [ours, values] = await inTurns(repeats, [
        async () => rows / (await runToEnd(statements)).seconds,
        async () => rows / (await secondsOf(() => flink.run({ settings, statements }))),
      ]);
      results.push({
        work,
        unit: 'changes/s',
        ours: ours!,
        peer: { name: 'Flink', values: values! },
        target: { atLeast: 1 },
      });
    }
    return results;
  } finally {
    await flink.stop();
    await folder.remove();
  }
}
