import {
  CreateStreamCommand,
  GetRecordsCommand,
  GetShardIteratorCommand,
  ListShardsCommand,
  PutRecordCommand,
  waitUntilStreamExists,
} from '@aws-sdk/client-kinesis';
import { kinesisClient } from '../../lib/aws/clients.js';

/** A stream on an emulator, with a producer and a consumer that use nothing of Binloom's connectors. */
export async function createStream(endpoint: string, name: string, shards = 1) {
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  const client = kinesisClient({ endpoint, region: 'us-east-1', credentials });
  const stream = { StreamName: name };
  const active = () =>
    waitUntilStreamExists({ client, maxWaitTime: 120, minDelay: 0.05, maxDelay: 0.2 }, stream);
  await client.send(new CreateStreamCommand({ ...stream, ShardCount: shards }));
  await active();

  /** Every record as text, shard after shard. */
  async function records(): Promise<string[]> {
    const texts: string[] = [];
    for (const { ShardId } of (await client.send(new ListShardsCommand(stream))).Shards ?? []) {
      const start = new GetShardIteratorCommand({ ...stream, ShardId, ShardIteratorType: 'TRIM_HORIZON' });
      let { ShardIterator } = await client.send(start);
      while (ShardIterator) {
        const { Records = [], NextShardIterator } = await client.send(
          new GetRecordsCommand({ ShardIterator }),
        );
        texts.push(...Records.map(({ Data }) => Buffer.from(Data!).toString()));
        ShardIterator = Records.length > 0 ? NextShardIterator : undefined;
      }
    }
    return texts;
  }

  const put = (key: string, data: string | Uint8Array) =>
    client.send(new PutRecordCommand({ ...stream, PartitionKey: key, Data: Buffer.from(data) }));
  return { name, client, active, put, records };
}
