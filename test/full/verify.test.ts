import { expect, onTestFinished, test } from 'vitest';
import { startOpenSearch } from '../../scripts/servers/opensearch.js';
import { JOIN } from '../e2e/shop.js';
import { createWorld, useServers } from '../e2e/world.js';
import { expectRepair, tamperedIndex } from '../operations/tampering.js';
import { binloom } from '../support/binloom.js';

const servers = useServers();

test('a tampered index is found and repaired, on a real OpenSearch node', async () => {
  const search = await startOpenSearch();
  onTestFinished(() => search.stop());
  await expectRepair(servers.mariadb, 'searched', tamperedIndex(search.url, 'searched'));
});

test('a join of a million rows is verified within a heap of 256 MB', async () => {
  const world = await createWorld(servers, { queries: [JOIN] });
  await world.sql(
    `INSERT INTO {db}_1.orders_1 SELECT 1000 + seq, 1 + seq % 30, 1 + seq % 12, seq % 7 FROM seq_1_to_1000000`,
  );
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  await servers.postgres.query(
    world.named(
      "DELETE FROM {db}_joined WHERE id = 500000; UPDATE {db}_joined SET name = 'edited' WHERE id = 999999",
    ),
  );
  const env = { ...world.env, NODE_OPTIONS: '--max-old-space-size=256' };
  const { status, stdout } = await binloom(['verify', 'job.sql'], { cwd: world.folder, env });
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/1,000,\d{3} rows read; 1 missing, 0 extra, 1 different/),
  ]);
});
