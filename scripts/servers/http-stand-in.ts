import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { onFreePort } from './free-port.js';

export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

export interface HttpStandIn {
  readonly url: string;
  readonly port: number;
  halt(): Promise<void>;
  /** Comes back on the same port. */
  restart(): Promise<void>;
}

export function replyJson(response: ServerResponse, status: number, json: string): void {
  response.writeHead(status, { 'content-type': 'application/json; charset=UTF-8' }).end(json);
}

export function basicLogin(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

/** A loopback server in this process. The handler must answer `Expect: 100-continue` itself. */
export async function serveHttp(
  handle: (request: IncomingMessage, response: ServerResponse) => Promise<void>,
  tls?: Certificate,
): Promise<HttpStandIn> {
  const listener = (request: IncomingMessage, response: ServerResponse) =>
    handle(request, response).catch((error) => response.writeHead(500).end(`${error.stack}`));
  const server = (tls ? createSecureServer(tls, listener) : createServer(listener)).on(
    'checkContinue',
    listener,
  );
  // An overloaded client could otherwise reuse a connection just as it is closed.
  server.keepAliveTimeout = 0;
  const listen = (port: number) => once(server.listen(port, '127.0.0.1'), 'listening').then(() => port);
  const port = await onFreePort(listen);
  async function halt(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  }
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    port,
    halt,
    async restart() {
      await halt();
      await listen(port);
    },
  };
}
