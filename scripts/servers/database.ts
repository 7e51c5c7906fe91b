import { randomBytes } from 'node:crypto';
import { onFreePort } from './free-port.js';
import type { ServerProcess } from './server-process.js';
import type { TempFolder } from './temp-folder.js';

/** One for all the servers of this process, so that a job can move from a server to its replica. */
export const PASSWORD = `pw-${randomBytes(12).toString('hex')}`;

export type ServerSettings = Readonly<Record<string, string | number | boolean>>;

// biome-ignore lint/suspicious/noExplicitAny: the caller knows its own query's columns.
export type QueryRows = any[];

/** A private database server on loopback. Its user has every privilege. */
export interface Database<Connection> {
  readonly host: string;
  readonly port: number;
  readonly user: string;
  readonly password: string;
  /** Temporary; the data is in `data` under it. */
  readonly folder: string;
  /** Runs on one shared session, which opens again after it is lost. Several statements may come at once. */
  query(sql: string, params?: readonly unknown[]): Promise<QueryRows>;
  /** A session of the caller's own. */
  connect(): Promise<Connection>;
  /** Shuts the server down and keeps its data, for `restart`. */
  halt(): Promise<void>;
  /** Starts it again with the same data and port, and with `settings` laid over the earlier ones. */
  restart(options?: { readonly settings?: ServerSettings }): Promise<void>;
  /** Ends the server and removes its data. */
  stop(): Promise<void>;
  /** The end of the server's log. */
  output(): string;
}

export interface Engine<Connection> {
  readonly user: string;
  readonly folder: TempFolder;
  /** Shuts the server down cleanly without waiting for its clients. */
  readonly haltSignal: 'TERM' | 'INT';
  launch(port: number, settings: ServerSettings): Promise<ServerProcess>;
  connect(port: number): Promise<Connection>;
  query(connection: Connection, sql: string, params?: readonly unknown[]): Promise<QueryRows>;
}

interface Emitter {
  on(event: 'error' | 'end', listener: () => void): unknown;
}

export async function startDatabase<Connection extends Emitter>(
  engine: Engine<Connection>,
  firstSettings: ServerSettings,
): Promise<Database<Connection>> {
  let settings = firstSettings;
  let { port, server } = await onFreePort(async (port) => ({
    port,
    server: await engine.launch(port, settings),
  }));
  let shared: Promise<Connection> | undefined;

  async function connect(): Promise<Connection> {
    const connection = await engine.connect(port);
    connection.on('error', () => {});
    return connection;
  }

  function openShared(): Promise<Connection> {
    const opening = connect();
    const forget = () => {
      if (shared === opening) shared = undefined;
    };
    opening.then((connection) => {
      connection.on('error', forget);
      connection.on('end', forget);
    }, forget);
    return opening;
  }

  async function halt(): Promise<void> {
    await server.stop(engine.haltSignal);
    shared = undefined;
  }

  return {
    host: '127.0.0.1',
    port,
    user: engine.user,
    password: PASSWORD,
    folder: engine.folder.path,
    connect,
    halt,
    output: () => server.output(),
    async query(sql, params) {
      shared ??= openShared();
      return engine.query(await shared, sql, params);
    },
    async restart(options = {}) {
      await halt();
      settings = { ...settings, ...options.settings };
      server = await engine.launch(port, settings);
    },
    async stop() {
      await server.stop();
      await engine.folder.remove();
    },
  };
}

/** `PREFIX_HOST`, `PREFIX_PORT`, `PREFIX_USER` and `PREFIX_PASSWORD`, for a job's `${NAME}` references. */
export function connectionEnv(prefix: string, server: Database<unknown>): Record<string, string> {
  return {
    [`${prefix}_HOST`]: server.host,
    [`${prefix}_PORT`]: String(server.port),
    [`${prefix}_USER`]: server.user,
    [`${prefix}_PASSWORD`]: server.password,
  };
}
