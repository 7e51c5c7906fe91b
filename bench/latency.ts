import { setTimeout as sleep } from 'node:timers/promises';
import { startEmulators } from '../scripts/servers/aws-emulators.js';
import { startMariadb } from '../scripts/servers/mariadb.js';
import { startPostgres } from '../scripts/servers/postgres.js';
import { cdc, copyJob, jdbc, newJob } from './jobs.js';
import { createOrders, dice, makeOrder } from './orders.js';
import { percentile, type Result, type Scale } from './result.js';
import { writeSteadily } from './steady-writes.js';

const RATE = 1000;
const SECONDS = 10;
const PLATFORMS = [
  { name: 'embedded', flags: [], atMost: 250 },
  { name: 'emulators', flags: ['--aws'], atMost: 1000 },
];

/** One transaction for each change. A change is timed from before its commit until a poll of Postgres sees it. */
export async function benchLatency({ repeats }: Scale): Promise<Result[]> {
  const [source, target, emulators] = [await startMariadb(), await startPostgres(), await startEmulators()];
  const roll = dice();

  async function measure(name: string, firstId: number, seconds: number, gone: AbortSignal): Promise<number> {
    const writtenAt: number[] = [];
    const latencies: number[] = [];
    const watching = async () => {
      for (; latencies.length < RATE * seconds; await sleep(4, undefined, { signal: gone })) {
        // One lane writes in commit order, so the highest id stands for all before it.
        const [{ id }] = await target.query(`SELECT MAX(id) AS id FROM ${name}`);
        const now = performance.now();
        while (firstId + latencies.length <= Number(id)) latencies.push(now - writtenAt[latencies.length]!);
      }
    };
    const write = (index: number) => {
      writtenAt.push(performance.now());
      return source.query(`INSERT INTO ${name}.orders VALUES (?)`, [
        Object.values(makeOrder(firstId + index, roll)),
      ]);
    };
    await Promise.all([watching(), writeSteadily(RATE, seconds, write)]);
    const [{ count }] = await target.query(`SELECT COUNT(*) FROM ${name}`);
    if (Number(count) !== firstId - 1 + RATE * seconds) throw new Error('The sink lacks rows.');
    return percentile(latencies, 0.99);
  }

  try {
    const results: Result[] = [];
    for (const { name, flags, atMost } of PLATFORMS) {
      await createOrders(source, name);
      const job = await newJob(
        copyJob(cdc(source, name), jdbc('postgresql', target, 'postgres', name)),
        emulators.env,
      );
      await job.catchUp(...flags);
      const run = await job.start(...flags);
      const ours: number[] = [];
      await measure(name, 1, 3, run.gone);
      for (let repeat = 0; repeat < repeats; repeat++) {
        ours.push(await measure(name, 1 + RATE * (3 + repeat * SECONDS), SECONDS, run.gone));
      }
      await run.stop();
      await job.remove();
      results.push({
        work: `Commit to Postgres at 1,000/s, ${name}`,
        unit: 'p99 ms',
        ours,
        target: { atMost },
      });
    }
    return results;
  } finally {
    await Promise.all([source.stop(), target.stop(), emulators.stop()]);
  }
}
