import { ListShardsCommand, MergeShardsCommand, SplitShardCommand } from '@aws-sdk/client-kinesis';
import { expect, onTestFinished, test } from 'vitest';
import { kinesisClient } from '../../lib/aws/clients.js';
import { describeStream } from '../../lib/platform/aws/provision.js';
import { seededDice, startWrites } from '../e2e/random-writes.js';
import { ALL_QUERIES } from '../e2e/shop.js';
import { createWorld, useServers } from '../e2e/world.js';
import { eventually } from '../support/eventually.js';

const servers = useServers();

const BEST_CUSTOMERS = {
  sink: 'best_customers',
  into: 'postgres',
  columns: 'place BIGINT, name STRING, quantity INT, PRIMARY KEY (place) NOT ENFORCED',
  select: `SELECT place, name, quantity FROM (
    SELECT c.name, t.quantity, ROW_NUMBER() OVER (ORDER BY t.quantity DESC, c.id) AS place
    FROM (SELECT customer_id, SUM(quantity) AS quantity FROM orders GROUP BY customer_id) AS t
    JOIN customers AS c ON c.id = t.customer_id) AS ranked WHERE place <= 5`,
};

test('five lanes keep each sink equal to its query while shards of kinesalite split and merge', async () => {
  const world = await createWorld(servers, {
    platform: 'aws',
    lanes: 5,
    queries: [...ALL_QUERIES, BEST_CUSTOMERS],
  });
  const StreamName = `binloom-${world.db}`;
  const kinesis = kinesisClient({ endpoint: servers.emulators.kinesisEndpoint });
  onTestFinished(() => kinesis.destroy());
  const run = await world.start();
  await world.converge(run);
  const writes = startWrites(world, seededDice());

  async function openShards() {
    await eventually(async () =>
      expect((await describeStream(kinesis, StreamName)).StreamStatus).toBe('ACTIVE'),
    );
    const { Shards } = await kinesis.send(new ListShardsCommand({ StreamName }));
    return Shards.filter(({ SequenceNumberRange }) => !SequenceNumberRange.EndingSequenceNumber)
      .map(({ ShardId, HashKeyRange }) => ({
        id: ShardId,
        from: BigInt(HashKeyRange.StartingHashKey),
        to: BigInt(HashKeyRange.EndingHashKey),
      }))
      .sort((a, b) => Number(a.from - b.from));
  }
  const splitWidest = (shards) => {
    const { id, from, to } = shards.toSorted((a, b) => Number(b.to - b.from - (a.to - a.from)))[0];
    return new SplitShardCommand({
      StreamName,
      ShardToSplit: id,
      NewStartingHashKey: String((from + to) / 2n),
    });
  };
  const mergeFirst = ([first, second]) =>
    new MergeShardsCommand({ StreamName, ShardToMerge: first.id, AdjacentShardToMerge: second.id });

  const before = (await openShards()).length;
  for (const reshard of [
    splitWidest,
    splitWidest,
    mergeFirst,
    splitWidest,
    mergeFirst,
    mergeFirst,
    splitWidest,
  ]) {
    await kinesis.send(reshard(await openShards()));
    const written = writes.transactions();
    await eventually(() => expect(writes.transactions()).toBeGreaterThan(written + 30));
  }
  expect(await openShards()).toHaveLength(before + 1);
  await writes.stop();
  await world.converge(run);
  expect(await run.stop()).toMatchObject({ status: 0 });
});
