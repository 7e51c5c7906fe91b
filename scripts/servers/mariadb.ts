import { cp, mkdir, stat, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import mysql from 'mysql2/promise';
import { cachedFolder } from './cached-folder.js';
import { type Database, PASSWORD, type QueryRows, type ServerSettings, startDatabase } from './database.js';
import { findProgram, type Program } from './find-program.js';
import { runProgram } from './run-program.js';
import { startServerProcess } from './server-process.js';
import { tempFolder } from './temp-folder.js';

export type Mariadb = Database<mysql.Connection>;

export interface MariadbOptions {
  /** Server options, such as `{ 'binlog-row-metadata': 'FULL' }`. `true` and `false` turn a switch on and off. */
  readonly settings?: ServerSettings;
  /** Added to the server's environment: `TZ` sets its system time zone. */
  readonly env?: Readonly<Record<string, string>>;
}

const USER = 'binloom';

const SMALL_FILES = { 'innodb-log-file-size': '16M', 'innodb-flush-method': 'fsync' };

const DEFAULTS: ServerSettings = {
  ...SMALL_FILES,
  'bind-address': '127.0.0.1',
  'skip-name-resolve': true,
  'log-bin': 'binlog',
  'relay-log': 'relay',
  'binlog-format': 'ROW',
  'character-set-server': 'utf8mb4',
  'max-allowed-packet': '256M',
  'innodb-flush-log-at-trx-commit': 2,
  'innodb-use-native-aio': false,
  'innodb-buffer-pool-load-at-startup': false,
  // These would hang up on a client that an overloaded machine has merely kept waiting.
  'connect-timeout': 120,
  'max-connect-errors': 1_000_000,
};

/** A private MariaDB with row binlog, in UTC, whose `server-id` is its port. It reads no option file. */
export async function startMariadb({ settings = {}, env = {} }: MariadbOptions = {}): Promise<Mariadb> {
  const program = await findProgram({
    name: 'mariadbd',
    packages: ['mariadb-server-core', 'mariadb-client-core'],
    otherwise: '"brew install mariadb" on macOS',
  });
  const folder = await tempFolder('mariadb');
  await cp(await emptyData(program), folder.path, { recursive: true });
  const initFile = join(folder.path, 'init.sql');
  await writeFile(
    initFile,
    `SET sql_log_bin = 0;
     CREATE USER IF NOT EXISTS ${USER}@'%' IDENTIFIED BY '${PASSWORD}';
     GRANT ALL ON *.* TO ${USER}@'%' WITH GRANT OPTION;\n`,
  );
  const own = {
    basedir: baseFolder(program),
    datadir: join(folder.path, 'data'),
    tmpdir: folder.path,
    socket: join(folder.path, 'socket'),
    'init-file': initFile,
  };
  return startDatabase(
    {
      user: USER,
      folder,
      haltSignal: 'TERM',
      launch: (port, given) =>
        startServerProcess({
          program: program.path,
          args: commandLine({ ...DEFAULTS, ...own, port, 'server-id': port }, given),
          env: { ...program.env, TZ: 'UTC', ...env },
          ready: /ready for connections/,
        }),
      connect: (port) =>
        mysql.createConnection({
          host: '127.0.0.1',
          port,
          user: USER,
          password: PASSWORD,
          charset: 'utf8mb4',
          connectTimeout: 120_000,
          multipleStatements: true,
          dateStrings: true,
          supportBigNumbers: true,
        }),
      query: async (connection, sql, params) =>
        (await connection.query(sql, params && [...params]))[0] as QueryRows,
    },
    settings,
  );
}

function commandLine(...layers: ServerSettings[]): string[] {
  const entries = layers.flatMap((layer) => Object.entries(layer));
  const settings = new Map(entries.map(([name, value]) => [name.replaceAll('_', '-'), value]));
  const options = [...settings].map(([name, value]) => {
    if (typeof value !== 'boolean') return `--${name}=${value}`;
    return value ? `--${name}` : `--skip-${name}`;
  });
  return ['--no-defaults', ...(process.getuid?.() === 0 ? ['--user=root'] : []), ...options];
}

function baseFolder(program: Program): string {
  return dirname(dirname(program.path));
}

/** Making the system tables takes seconds, and copying them does not. */
async function emptyData(program: Program): Promise<string> {
  const { mtimeMs } = await stat(program.path);
  return cachedFolder('mariadb-data', [program.path, mtimeMs, SMALL_FILES], async (folder) => {
    // The installer is a shell script that splits paths at spaces, so it sees only these short ones.
    const work = await tempFolder('mariadb-install');
    const basedir = join(work.path, 'base');
    const datadir = join(work.path, 'data');
    await symlink(baseFolder(program), basedir);
    await mkdir(datadir);
    const settings = { ...SMALL_FILES, basedir, datadir, tmpdir: work.path, force: true, 'test-db': false };
    await runProgram(join(basedir, 'bin/mariadb-install-db'), commandLine(settings), { env: program.env });
    await cp(datadir, join(folder, 'data'), { recursive: true });
    await work.remove();
  });
}
