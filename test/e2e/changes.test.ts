import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { seededDice, startWrites } from './random-writes.js';
import { SCENARIOS } from './scenarios.js';
import { MERGE, ORDERS_A_SHARD, SHARDS } from './shop.js';
import { createWorld, SETUPS, useServers } from './world.js';

const servers = useServers();

describe.each(SETUPS)(
  'on $platform with $lanes lanes, each sink equals its query',
  { timeout: 600_000 },
  (setup) => {
    test('after each scenario', async () => {
      const world = await createWorld(servers, setup);
      const run = await world.start();
      await world.converge(run);
      for (const [name, sql] of Object.entries(SCENARIOS)) {
        await world.sql(sql);
        await expect(world.converge(run), name).resolves.toBeUndefined();
      }
      expect(await run.stop()).toMatchObject({ status: 0 });
    });

    test('after changes made all through a slow snapshot', async () => {
      const sourceOptions = {
        'scan.incremental.snapshot.chunk.size': '10',
        'scan.snapshot.rows-per-second': '600',
      };
      const world = await createWorld(servers, { ...setup, sourceOptions });
      const writes = startWrites(world, seededDice(), { gapMillis: 15 });
      const run = await world.start();
      await eventually(
        async () => {
          const lastOrders = (await world.sinkRows(MERGE)).filter(({ id }) => Number(id) === ORDERS_A_SHARD);
          expect(lastOrders).toHaveLength(SHARDS.length);
        },
        { signal: run.gone },
      );
      await writes.stop();
      await world.converge(run);
    });
  },
);
