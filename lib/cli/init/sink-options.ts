import { UsageError } from '../../report/errors.js';
import type { Options } from '../../sql/job.js';

export const SINK_KINDS = ['print', 'postgres', 'mysql', 'opensearch', 'doris', 'kafka'] as const;

export interface SinkChoice {
  readonly sink: (typeof SINK_KINDS)[number];
  readonly sinkUrl?: string;
  readonly sinkUser?: string;
  readonly sinkPasswordEnv: string;
}

/** Keeps a name from being read as a reference to the environment. */
export function verbatim(text: string): string {
  return text.replaceAll('${', () => '$${');
}

/** The options of the sink whose table, index or topic is called `name`: lower-case letters, digits and `_`. */
export function sinkOptions({ sink, sinkUrl, sinkUser, sinkPasswordEnv }: SinkChoice, name: string): Options {
  const login = (username: string) => ({ username: verbatim(username), password: `\${${sinkPasswordEnv}}` });
  const jdbc = (url: string, user: string) => ({
    connector: 'jdbc',
    url: `jdbc:${url.replace(/^jdbc:/, '').replace(/^postgres:/, 'postgresql:')}`,
    'table-name': name,
    ...login(sinkUser ?? user),
  });
  switch (sink) {
    case 'print':
      return { connector: 'print', 'print-identifier': name };
    case 'postgres':
      return jdbc(sinkUrl ?? 'postgresql://localhost:5432/postgres', 'postgres');
    case 'mysql':
      return jdbc(sinkUrl ?? 'mysql://localhost:3306/binloom', 'root');
    case 'opensearch': {
      const hosts = sinkUrl ?? 'http://localhost:9200';
      return { connector: 'opensearch', hosts, index: name, ...(sinkUser && login(sinkUser)) };
    }
    case 'doris': {
      const [, fenodes, database = 'binloom'] = /^(.*?)(?:\/(\w+))?\/?$/s.exec(sinkUrl ?? 'localhost:8030')!;
      const table = { 'table.identifier': `${database}.${name}` };
      return { connector: 'doris', fenodes: fenodes!, ...table, ...login(sinkUser ?? 'root') };
    }
    case 'kafka': {
      const servers = { 'properties.bootstrap.servers': sinkUrl ?? 'localhost:9092' };
      return { connector: 'kafka', topic: name, ...servers, format: 'debezium-json' };
    }
  }
}

export function checkSinkChoice({ sink, sinkUrl, sinkUser }: SinkChoice): void {
  if (/@|password=/i.test(sinkUrl ?? '')) {
    throw new UsageError(
      '--sink-url holds credentials, which would be written into the job.',
      'Give them with --sink-user and --sink-password-env.',
    );
  }
  if (sink === 'print' && (sinkUrl ?? sinkUser) !== undefined) {
    throw new UsageError(
      'The print sink has no address and no user.',
      'Say what kind of sink it is with --sink.',
    );
  }
  if (sink === 'kafka' && sinkUser !== undefined) {
    throw new UsageError(
      'A Kafka login needs more than a user.',
      "Leave out --sink-user, and add the 'properties.sasl.*' options to the job afterwards.",
    );
  }
}
