import { deepStrictEqual } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { findProgram } from '../scripts/servers/find-program.js';
import { type Mariadb, startMariadb } from '../scripts/servers/mariadb.js';
import { ROOMY_SERVER } from './capture.js';
import { cdc, copyJob, jdbc, runToEnd } from './jobs.js';
import { createOrders, loadOrders } from './orders.js';
import { inTurns, type Result, type Scale, secondsOf } from './result.js';

const login = ({ host, port, user, password }: Mariadb) => [
  '--no-defaults',
  `-h${host}`,
  `-P${port}`,
  `-u${user}`,
  `-p${password}`,
];

async function pipeInto(target: Mariadb, tool: string, args: readonly string[]): Promise<void> {
  const [from, into] = await Promise.all(
    [tool, 'mariadb'].map((name) => findProgram({ name, packages: ['mariadb-client', 'mariadb-server'] })),
  );
  const writer = spawn(into!.path, [...login(target), 'shop'], {
    env: into!.env,
    stdio: ['pipe', 'ignore', 'inherit'],
  });
  const reader = spawn(from!.path, args, { env: from!.env, stdio: ['ignore', writer.stdin, 'inherit'] });
  const ends = Promise.all([once(reader, 'exit').finally(() => writer.stdin.end()), once(writer, 'exit')]);
  if ((await ends).some(([status]) => status !== 0)) throw new Error(`${tool} failed.`);
}

export async function benchMysqlSink({ rows, repeats }: Scale): Promise<Result[]> {
  const source = await startMariadb({ settings: ROOMY_SERVER });
  const target = await startMariadb({ settings: { ...ROOMY_SERVER, 'log-bin': false } });
  const checksum = async (server: Mariadb) => (await server.query('CHECKSUM TABLE shop.orders'))[0].Checksum;

  const rate = (load: () => Promise<unknown>) => async () => {
    await target.query('DROP DATABASE IF EXISTS shop');
    await createOrders(target, 'shop');
    const seconds = await secondsOf(load);
    deepStrictEqual(await checksum(target), await checksum(source));
    return rows / seconds;
  };

  try {
    const { file, position, fromLog } = await loadOrders(source, 'shop', rows);
    const cases = [
      {
        work: 'Snapshot into MySQL',
        startup: {},
        tool: 'mariadb-dump',
        args: [...login(source), '--single-transaction', '--no-create-info', 'shop', 'orders'],
      },
      {
        work: 'Log catch-up into MySQL',
        startup: fromLog,
        tool: 'mariadb-binlog',
        args: [
          '--no-defaults',
          '--skip-annotate-row-events',
          `--start-position=${position}`,
          join(source.folder, 'data', file),
        ],
      },
    ];
    const results: Result[] = [];
    for (const { work, startup, tool, args } of cases) {
      const job = copyJob({ ...cdc(source, 'shop'), ...startup }, jdbc('mysql', target, 'shop'));
      const peer = rate(() => pipeInto(target, tool, args));
      await peer();
      const [ours, values] = await inTurns(repeats, [rate(() => runToEnd(job)), peer]);
      results.push({
        work,
        unit: 'rows/s',
        ours: ours!,
        peer: { name: tool, values: values! },
        target: { atLeast: 0.7 },
      });
    }
    return results;
  } finally {
    await Promise.all([source.stop(), target.stop()]);
  }
}
