import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { cachedFolder } from '../servers/cached-folder.js';
import { findProgram } from '../servers/find-program.js';
import { mavenClasspath } from '../servers/maven.js';
import { runProgram } from '../servers/run-program.js';
import { tempFolder } from '../servers/temp-folder.js';

export const FLINK_VERSION = '2.2.1';

const RUNNER = fileURLToPath(new URL('SqlRunner.java', import.meta.url));
const MODULES = [
  'clients',
  'table-api-java-bridge',
  'table-planner-loader',
  'table-runtime',
  'connector-base',
  'connector-files',
  'json',
  'statebackend-rocksdb',
];
const COORDINATES = [
  ...MODULES.map((name) => `org.apache.flink:flink-${name}:${FLINK_VERSION}`),
  'org.apache.flink:flink-connector-jdbc-postgres:4.0.0-2.0',
  'org.postgresql:postgresql:42.7.7',
];
/** Every port is picked by the system, on loopback. */
const LOCAL_SETTINGS = {
  'parallelism.default': '1',
  'table.local-time-zone': 'UTC',
  'restart-strategy.type': 'none',
  'rest.address': '127.0.0.1',
  'rest.bind-address': '127.0.0.1',
  'rest.bind-port': '0',
  'jobmanager.bind-host': '127.0.0.1',
  'taskmanager.host': '127.0.0.1',
  'taskmanager.bind-host': '127.0.0.1',
};

export interface FlinkScript {
  /** What `SET` would set: time zone, state backend, checkpoints. */
  readonly settings?: Readonly<Record<string, string>>;
  /** Run in order, each to its end. An `INSERT` ends when its bounded sources do. */
  readonly statements: readonly string[];
  /** A `SELECT` whose changes are then applied, to give its final table. */
  readonly query?: string;
}

export interface FlinkTable {
  /** Without `NOT NULL`. */
  readonly types: readonly string[];
  /** Java's text for each value, and hex for bytes. */
  readonly rows: readonly (readonly (string | null)[])[];
}

/** Flink refused the script, or its job failed. The first line is the root cause. */
export class FlinkError extends Error {}

export interface Flink {
  readonly pid: number;
  /** One script at a time, each with a catalog and a local cluster of its own. */
  run(script: FlinkScript): Promise<FlinkTable>;
  stop(): Promise<void>;
}

/** Real Apache Flink from Maven Central, in one JVM. The default options favour a quick start over speed. */
export async function startFlink(
  javaOptions: readonly string[] = ['-Xmx1g', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'],
): Promise<Flink> {
  const javac = await findProgram({ name: 'javac', packages: ['default-jdk-headless'], unpack: false });
  const jars = await mavenClasspath('flink', COORDINATES);
  const classes = await cachedFolder(
    'flink-runner',
    [jars, await readFile(RUNNER, 'utf8')],
    async (folder) => {
      await runProgram(javac.path, ['-proc:none', '-cp', jars, '-d', folder, RUNNER]);
    },
  );
  const folder = await tempFolder('flink');
  const properties = [
    'user.timezone=UTC',
    'user.language=en',
    'user.country=US',
    'file.encoding=UTF-8',
    `java.io.tmpdir=${folder.path}`,
  ];
  const java = spawn(join(dirname(javac.path), 'java'), [
    ...javaOptions,
    ...properties.map((property) => `-D${property}`),
    ...['-cp', classes + delimiter + jars, 'SqlRunner'],
  ]);
  const closed = once(java, 'close');
  let output = '';
  java.stderr.setEncoding('utf8').on('data', (text) => {
    output = (output + text).slice(-4000);
  });
  // A write to a JVM that has died is reported by the missing answer.
  java.stdin.on('error', () => {});
  const answers = createInterface({ input: java.stdout })[Symbol.asyncIterator]();
  return {
    pid: java.pid!,
    async run({ settings, statements, query }) {
      java.stdin.write(
        `${JSON.stringify({ settings: { ...LOCAL_SETTINGS, ...settings }, statements, query })}\n`,
      );
      const line = await answers.next();
      if (line.done) throw new Error(`Flink's JVM ended:\n${output}`);
      const answer = JSON.parse(line.value);
      if (answer.error) throw new FlinkError(answer.error);
      return answer;
    },
    async stop() {
      java.kill('SIGKILL');
      await closed;
      await folder.remove();
    },
  };
}
