import { describeKinesisTable, KINESIS_FIX } from '../../aws/kinesis-table.js';
import { probed } from '../../report/probe.js';
import { kinesisSpec } from '../../sql/connectors/kinesis.js';
import { openMessageSource } from '../messages/message-source.js';
import type { SourceConnector } from '../source.js';
import { openStreamReader } from './stream-reader.js';

export const kinesisSource: SourceConnector = {
  reloadable: false,
  check: (tables) =>
    Promise.all(tables.map((table) => probed(table.name, KINESIS_FIX, describeKinesisTable(table)))),
  open: (feeds, context) => openMessageSource(kinesisSpec, openStreamReader, feeds, context),
};
