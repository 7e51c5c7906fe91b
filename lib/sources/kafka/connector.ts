import { withCluster } from '../../kafka/cluster.js';
import { KAFKA_FIX } from '../../kafka/errors.js';
import { probed } from '../../report/probe.js';
import type { Connectable } from '../../sql/connectors/connectable.js';
import { kafkaSpec } from '../../sql/connectors/kafka.js';
import { openMessageSource } from '../messages/message-source.js';
import type { SourceConnector } from '../source.js';
import { startOffsets } from './offsets.js';
import { openTopicReader, topicsOf } from './topic-reader.js';

function describeTopics(table: Connectable): Promise<string> {
  return withCluster(table, async (cluster) => {
    const lines: string[] = [];
    for (const topic of await topicsOf(cluster, table)) {
      lines.push(
        `A new job starts ${topic.name} at offsets ${(await startOffsets(cluster, topic, table)).join(', ')}.`,
      );
    }
    return lines.join(' ') || 'No topic matches the pattern yet.';
  });
}

export const kafkaSource: SourceConnector = {
  reloadable: false,
  check: (tables) => Promise.all(tables.map((table) => probed(table.name, KAFKA_FIX, describeTopics(table)))),
  open: (feeds, context) => openMessageSource(kafkaSpec, openTopicReader, feeds, context),
};
