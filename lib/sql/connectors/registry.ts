import { UsageError } from '../../report/errors.js';
import type { Endpoint } from '../job.js';
import { suggestion } from '../suggestion.js';
import { blackholeSpec } from './blackhole.js';
import { dorisSpec } from './doris.js';
import { filesystemSpec } from './filesystem.js';
import { jdbcSpec } from './jdbc.js';
import { kafkaSpec } from './kafka.js';
import { kinesisSpec } from './kinesis.js';
import { mysqlCdcSpec } from './mysql-cdc.js';
import { opensearchSpec } from './opensearch.js';
import { pravegaSpec } from './pravega.js';
import { printSpec } from './print.js';
import { type Environment, withEnvironment } from './reference-syntax.js';
import type { ConnectorSpec } from './spec.js';

const SPECS: readonly ConnectorSpec[] = [
  mysqlCdcSpec,
  jdbcSpec,
  opensearchSpec,
  dorisSpec,
  kafkaSpec,
  kinesisSpec,
  filesystemSpec,
  printSpec,
  blackholeSpec,
  pravegaSpec,
];

/** Throws a `UsageError` for a name that no connector has. */
export function connectorSpec(name: string): ConnectorSpec {
  const spec = SPECS.find(({ names }) => names.includes(name));
  if (spec) return spec;
  const known = SPECS.filter((each) => each !== pravegaSpec).flatMap(({ names }) => names);
  throw new UsageError(
    `The connector '${name}' is not supported.`,
    `${suggestion(name, known)}The connectors are ${known.join(', ')}.`,
  );
}

/** Stored format: changes when, and only when, the table stands for other data. */
export function endpointIdentity(
  endpoint: Pick<Endpoint, 'connector' | 'options'>,
  env: Environment,
): string {
  return JSON.stringify(connectorSpec(endpoint.connector).identity(withEnvironment(endpoint.options, env)));
}
