import { connectorSpec } from '../sql/connectors/registry.js';
import type { SourceConnector } from './source.js';

/** Loads a connector's client only when a job uses it. */
export async function sourceConnector(name: string): Promise<SourceConnector> {
  switch (connectorSpec(name).names[0]) {
    case 'mysql-cdc':
      return (await import('./mysql/connector.js')).mysqlSource;
    case 'jdbc':
      return (await import('./jdbc/connector.js')).jdbcSource;
    case 'doris':
      return (await import('./doris/connector.js')).dorisSource;
    case 'filesystem':
      return (await import('./file/connector.js')).fileSource;
    case 'kafka':
      return (await import('./kafka/connector.js')).kafkaSource;
    case 'kinesis':
      return (await import('./kinesis/connector.js')).kinesisSource;
    default:
      throw new Error(`The connector ${name} has no source.`);
  }
}
