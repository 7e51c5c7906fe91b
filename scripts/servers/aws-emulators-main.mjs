// The child process of `startEmulators`.
import { once } from 'node:events';
import dynalite from 'dynalite';
import kinesalite from 'kinesalite';

const servers = [
  kinesalite({ createStreamMs: 0, deleteStreamMs: 0, updateStreamMs: 0, shardLimit: 10_000 }),
  dynalite({ createTableMs: 0, deleteTableMs: 0, updateTableMs: 0 }),
];
for (const server of servers) {
  // Node's five seconds would close idle connections just as a client on a busy machine reuses them.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
}
console.log(`listening on ${servers.map((server) => server.address().port).join(' and ')}.`);
