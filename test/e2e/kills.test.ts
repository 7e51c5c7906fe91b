import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { seededDice, startWrites } from './random-writes.js';
import { MERGE } from './shop.js';
import { createWorld, SETUPS, useServers } from './world.js';

const servers = useServers();

const KILLS = Number(process.env.BINLOOM_KILLS ?? 4);

describe.each(SETUPS)('on $platform with $lanes lanes', { timeout: 150_000 * KILLS }, (setup) => {
  test('each sink equals its query after SIGKILL at random moments under writes', async () => {
    const world = await createWorld(servers, {
      ...setup,
      settings: { 'execution.checkpointing.interval': '200ms' },
      sourceOptions: { 'scan.incremental.snapshot.chunk.size': '10', 'scan.snapshot.rows-per-second': '800' },
    });
    const dice = seededDice();
    const writes = startWrites(world, dice);
    const merged = () => world.sinkRows(MERGE).then(JSON.stringify, () => '[]');
    for (let kill = 0; kill < KILLS; kill++) {
      const before = await merged();
      const run = await world.start();
      // Most kills wait until the run is at work, so that a slow machine does not only test start-up.
      if (kill % 4 !== 2)
        await eventually(async () => expect(await merged()).not.toBe(before), { signal: run.gone });
      await sleep(dice(600));
      expect(await run.stop('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
    }
    await writes.stop();
    expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
    await world.assertEqual();
  });
});
