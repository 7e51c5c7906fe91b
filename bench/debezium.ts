import { spawn } from 'node:child_process';
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findProgram } from '../scripts/servers/find-program.js';
import type { Mariadb } from '../scripts/servers/mariadb.js';
import { mavenClasspath } from '../scripts/servers/maven.js';
import { tempFolder } from '../scripts/servers/temp-folder.js';
import type { CaptureRun } from './capture-alone.js';
import { peakMegabytes } from './jobs.js';

export const DEBEZIUM_VERSION = '3.7.1.Final';

const RUNNER = fileURLToPath(new URL('DebeziumRunner.java', import.meta.url));
const MODULES = ['api', 'embedded', 'storage-file', 'connector-mariadb'];

/** Debezium's embedded engine, in one JVM for all runs. It hands over records without serialising them. */
export async function startDebezium(server: Mariadb, database: string) {
  const java = await findProgram({ name: 'java', packages: ['default-jdk-headless'], unpack: false });
  const jars = await mavenClasspath(
    'debezium',
    MODULES.map((name) => `io.debezium:debezium-${name}:${DEBEZIUM_VERSION}`),
  );
  const folder = await tempFolder('debezium');
  const jvm = spawn(java.path, ['-Xmx512m', '-XX:+UseParallelGC', '-cp', jars, RUNNER]);
  let errors = '';
  jvm.stderr.setEncoding('utf8').on('data', (text) => {
    errors = (errors + text).slice(-6000);
  });
  const answers = createInterface({ input: jvm.stdout })[Symbol.asyncIterator]();
  let runs = 0;

  async function run(rows: number, mode: string, name: string): Promise<CaptureRun> {
    const properties = {
      name: 'bench',
      'connector.class': 'io.debezium.connector.mariadb.MariaDbConnector',
      'topic.prefix': 'bench',
      'database.hostname': server.host,
      'database.port': server.port,
      'database.user': server.user,
      'database.password': server.password,
      'database.server.id': 70_000 + runs,
      'database.include.list': database,
      'snapshot.mode': mode,
      'snapshot.locking.mode': 'none',
      'heartbeat.interval.ms': rows === 0 ? 100 : 0,
      'include.schema.changes': false,
      'offset.storage.file.filename': join(folder.path, `${name}.offsets`),
      'offset.flush.interval.ms': rows === 0 ? 0 : 5000,
      'schema.history.internal': 'io.debezium.storage.file.history.FileSchemaHistory',
      'schema.history.internal.file.filename': join(folder.path, `${name}.history`),
      'max.batch.size': 8192,
      'max.queue.size': 32_768,
      'poll.interval.ms': 5,
    };
    jvm.stdin.write(`${[rows, ...Object.entries(properties).map((pair) => pair.join('='))].join('\t')}\n`);
    const answer = await answers.next();
    if (answer.done) throw new Error(`Debezium's JVM ended:\n${errors}`);
    return { ...JSON.parse(answer.value), megabytes: peakMegabytes(jvm.pid!) };
  }

  return {
    /** Notes the log's present end, from which `log` then reads. */
    prime: async () => void (await run(0, 'no_data', 'primed')),
    snapshot: (rows: number) => run(rows, 'initial', `run${++runs}`),
    async log(rows: number) {
      const name = `run${++runs}`;
      for (const kind of ['offsets', 'history'])
        await cp(join(folder.path, `primed.${kind}`), join(folder.path, `${name}.${kind}`));
      return run(rows, 'no_data', name);
    },
    async stop() {
      jvm.kill('SIGKILL');
      await folder.remove();
    },
  };
}
