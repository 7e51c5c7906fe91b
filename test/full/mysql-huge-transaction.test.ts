import { expect, onTestFinished, test } from 'vitest';
import { useServers } from '../e2e/world.js';
import { cdcTable, postgresTable, realJob } from '../operators/real-job.js';
import { jsonReply, startAwsProxy } from '../platform/aws-proxy.js';
import { eventually } from '../support/eventually.js';

const servers = useServers();

const ROWS = 2_000_000;

/** A row's hash cannot be compressed below 16 bytes, so this is less than half of what the rows need. */
const BYTES_BEFORE_KILL = ROWS * 8;

test('one transaction of two million rows passes a throttled stream in a 256 MB heap, and a kill halfway', async () => {
  const proxy = await startAwsProxy({ kinesis: servers.emulators.kinesisEndpoint });
  onTestFinished(() => proxy.stop());
  const columns = 'id INT, hash STRING, pad STRING, PRIMARY KEY (id) NOT ENFORCED';
  const job = await realJob(servers, {
    platform: 'aws',
    env: { NODE_OPTIONS: '--max-old-space-size=256', AWS_ENDPOINT_URL_KINESIS: proxy.endpoint },
    schema: 'CREATE TABLE t (id INT PRIMARY KEY, hash CHAR(32), pad VARCHAR(200))',
    job: [cdcTable('t', columns), postgresTable('outcome', columns), 'INSERT INTO outcome SELECT * FROM t;'],
  });
  const catchUp = async () =>
    expect(await (await job.start('--until-caught-up')).ended).toMatchObject({ status: 0 });
  const counts = async () =>
    (
      await job.target(
        'SELECT count(*)::int AS rows, count(*) FILTER (WHERE hash = md5(id::text))::int AS intact FROM {db}.outcome',
      )
    )[0];
  await catchUp();
  // Its rows alone are larger than the heap.
  await job.source(`INSERT INTO t SELECT seq, MD5(seq), REPEAT('p', 100) FROM seq_1_to_${ROWS}`);

  let puts = 0;
  let bytesLeft = BYTES_BEFORE_KILL;
  proxy.answer = async (call) => {
    proxy.calls.length = 0;
    if (call.operation !== 'PutRecords') return call.forward();
    if (bytesLeft < 0 || ++puts % 3 === 0)
      return jsonReply({ __type: 'ProvisionedThroughputExceededException' }, 400);
    for (const { Data } of call.input.Records) bytesLeft -= Buffer.byteLength(Data, 'base64');
    return call.forward();
  };
  const run = await job.start();
  await eventually(
    async () => {
      expect(bytesLeft).toBeLessThan(0);
      expect((await counts()).rows).toBeGreaterThan(ROWS / 10);
    },
    { signal: run.gone, timeoutMillis: 600_000 },
  );
  await run.stop('SIGKILL');
  expect((await counts()).rows).toBeLessThan(ROWS);

  bytesLeft = Number.POSITIVE_INFINITY;
  await catchUp();
  expect(await counts()).toEqual({ rows: ROWS, intact: ROWS });
});
