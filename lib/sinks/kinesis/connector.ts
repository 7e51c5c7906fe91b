import { describeKinesisTable, KINESIS_FIX } from '../../aws/kinesis-table.js';
import { probed } from '../../report/probe.js';
import type { SinkConnector } from '../connector.js';
import { changelogSink } from '../formats/changelog-sink.js';
import { kinesisCarrier } from './carrier.js';

export const kinesisSink: SinkConnector = {
  check: async ({ table }) => [await probed(table.name, KINESIS_FIX, describeKinesisTable(table))],
  async prepare({ table }) {
    await describeKinesisTable(table);
    return { empty: false };
  },
  open: (target) => changelogSink(target, target.key, kinesisCarrier(target.table)),
};
