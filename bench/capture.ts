import { startMariadb } from '../scripts/servers/mariadb.js';
import { captureAlone, checkSums } from './capture-alone.js';
import { startDebezium } from './debezium.js';
import { cdc, copyJob } from './jobs.js';
import { loadOrders } from './orders.js';
import { inTurns, type Result, type Scale } from './result.js';

export const ROOMY_SERVER = { 'innodb-buffer-pool-size': '1G', 'innodb-log-file-size': '512M' };

export async function benchCapture({ rows, repeats }: Scale): Promise<Result[]> {
  const server = await startMariadb({ settings: ROOMY_SERVER });
  const debezium = await startDebezium(server, 'shop');
  try {
    const { fromLog } = await loadOrders(server, 'shop', rows, debezium.prime);
    const results: Result[] = [];
    for (const [path, startup] of [
      ['snapshot', {}],
      ['log', fromLog],
    ] as const) {
      const job = copyJob({ ...cdc(server, 'shop'), ...startup }, { connector: 'blackhole' });
      await debezium[path](rows);
      const [ours, theirs] = await inTurns(repeats, [
        () => captureAlone(job, rows),
        () => debezium[path](rows),
      ]);
      await checkSums(server, 'shop.orders', [...ours!, ...theirs!]);
      const work = `Capture alone, ${path}`;
      const compare = (value: (run: NonNullable<typeof ours>[number]) => number) => ({
        ours: ours!.map(value),
        peer: { name: 'Debezium', values: theirs!.map(value) },
      });
      results.push(
        { work, unit: 'rows/s', ...compare(({ seconds }) => rows / seconds), target: { atLeast: 2 } },
        { work, unit: 'peak MB', ...compare(({ megabytes }) => megabytes), target: { atMost: 1 / 3 } },
      );
    }
    return results;
  } finally {
    await debezium.stop();
    await server.stop();
  }
}
