import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

// Below the range that the kernel hands to outgoing connections and to `listen(0)`, so that nothing takes
// the port by accident before its server binds it, or while that server restarts.
const FIRST_PORT = 12_000;
const LAST_PORT = 32_000;

/** A loopback port that nothing listens on now. To start a server on it, prefer `onFreePort`. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(FIRST_PORT, LAST_PORT);
    if (await canListen(port)) return port;
  }
  throw new Error('No free port was found on 127.0.0.1.');
}

/** Calls `start` again with another port if a rival bound the first one sooner. */
export async function onFreePort<T>(start: (port: number) => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await start(await freePort());
    } catch (error) {
      if (tries === 5 || !/address already in use/i.test(String(error))) throw error;
    }
  }
}

function canListen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer();
    server.once('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}
