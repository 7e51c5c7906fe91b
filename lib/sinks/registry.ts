import { connectorSpec } from '../sql/connectors/registry.js';
import type { SinkConnector } from './connector.js';

/** Loads a connector's client only when a job uses it. */
export async function sinkConnector(name: string): Promise<SinkConnector> {
  switch (connectorSpec(name).names[0]) {
    case 'jdbc':
      return (await import('./jdbc/connector.js')).jdbcSink;
    case 'opensearch':
      return (await import('./opensearch/connector.js')).opensearchSink;
    case 'doris':
      return (await import('./doris/connector.js')).dorisSink;
    case 'kafka':
      return (await import('./kafka/connector.js')).kafkaSink;
    case 'kinesis':
      return (await import('./kinesis/connector.js')).kinesisSink;
    case 'print':
      return (await import('./print.js')).printSink;
    case 'blackhole':
      return (await import('./blackhole.js')).blackholeSink;
    default:
      throw new Error(`The connector ${name} has no sink.`);
  }
}
