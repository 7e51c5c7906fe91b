import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { startMariadb } from '../scripts/servers/mariadb.js';
import { ROOMY_SERVER } from './capture.js';
import { captureAlone, checkSums } from './capture-alone.js';
import { cdc, copyJob } from './jobs.js';
import { loadOrders } from './orders.js';
import { inTurns, type Result, type Scale } from './result.js';

const ONE_WAY_MILLIS = 50;
/** With default chunks eight readers wait for capture's thread, and with small ones only for the server. */
const CHUNKS = [
  ['default chunks', {}],
  ['1,000-row chunks', { 'scan.incremental.snapshot.chunk.size': 1000 }],
] as const;

function relay(from: Socket, to: Socket): void {
  from.setNoDelay();
  from.on('data', (data) => setTimeout(() => to.write(data), ONE_WAY_MILLIS));
  from.on('close', () => setTimeout(() => to.destroy(), ONE_WAY_MILLIS));
  from.on('error', () => {});
}

export async function benchReaders({ rows, repeats }: Scale): Promise<Result[]> {
  const server = await startMariadb({ settings: ROOMY_SERVER });
  const proxy = createServer((client) => {
    const upstream = connect(server.port, server.host);
    relay(client, upstream);
    relay(upstream, client);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  try {
    await loadOrders(server, 'shop', rows);
    const source = cdc({ ...server, port: (proxy.address() as AddressInfo).port }, 'shop');
    const results: Result[] = [];
    for (const [chunks, options] of CHUNKS) {
      const withReaders = (readers: number) => async () => {
        const run = await captureAlone(
          copyJob({ ...source, ...options, 'scan.snapshot.readers': readers }, { connector: 'blackhole' }),
          rows,
        );
        await checkSums(server, 'shop.orders', [run]);
        return rows / run.seconds;
      };
      const [ours, values] = await inTurns(repeats, [withReaders(8), withReaders(1)]);
      results.push({
        work: `8 readers ${2 * ONE_WAY_MILLIS} ms away, ${chunks}`,
        unit: 'rows/s',
        ours: ours!,
        peer: { name: '1 reader', values: values! },
        target: { atLeast: 6.8 },
      });
    }
    return results;
  } finally {
    proxy.close();
    await server.stop();
  }
}
