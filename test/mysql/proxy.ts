import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Inside a test: a loopback proxy to a database server, which can misbehave as a network does. */
export async function startProxy(first) {
  let target = first;
  let trap: { pattern: RegExp; sprung(release: () => void): void } | undefined;
  const links = new Set<{ client: Socket; upstream: Socket; silent: boolean }>();

  const listener = createServer((client) => {
    const upstream = connect(target.port, target.host);
    const link = { client, upstream, silent: false };
    let held: Buffer[] | undefined;
    let onHeld: (() => void) | undefined;
    links.add(link);
    client.on('data', (data) => {
      if (trap?.pattern.test(data.toString('latin1'))) {
        const { sprung } = trap;
        trap = undefined;
        held = [];
        onHeld = () =>
          sprung(() => {
            client.write(Buffer.concat(held));
            held = undefined;
          });
      }
      upstream.write(data);
    });
    upstream.on('data', (data) => {
      if (link.silent) return;
      if (!held) return void client.write(data);
      held.push(data);
      // The log's position is the last thing that a chunk's statements ask for.
      if (Buffer.concat(held).includes('Binlog_Do_DB')) onHeld();
    });
    for (const socket of [client, upstream]) {
      socket.setNoDelay().on('error', () => {});
      socket.on('close', () => {
        upstream.destroy();
        if (!link.silent) client.end();
      });
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    for (const { client } of links) client.destroy();
    links.clear();
  };
  onTestFinished(() => {
    listener.close();
    cut();
  });
  return {
    server: { ...first, host: '127.0.0.1', port: listener.address().port },
    cut,
    /** The present connections stay open and deliver nothing more. */
    silence() {
      for (const link of links) link.silent = true;
    },
    /** New connections go to this server, as after a change of DNS. */
    pointAt(server) {
      target = server;
    },
    /** Resolves, once the server has answered the next chunk query that matches, to a function that lets the answer through. */
    holdReplyTo: (pattern: RegExp) =>
      new Promise<() => void>((sprung) => {
        trap = { pattern, sprung };
      }),
  };
}
