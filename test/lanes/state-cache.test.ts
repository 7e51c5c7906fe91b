import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { StateCache } from '../../lib/lanes/state-cache.js';
import { openEmbedded } from '../../lib/platform/embedded/platform.js';
import { silentLog } from '../../lib/report/log.js';
import { folderWith } from '../support/binloom.js';

const partition = fc.constantFrom('p', 'q');
const sort = fc.constantFrom(...'abcdefgh');
const bound = fc.option(sort, { nil: undefined });
const action = fc.oneof(
  { weight: 4, arbitrary: fc.record({ do: fc.constant('put'), partition, sort, value: fc.nat(9) }) },
  { weight: 3, arbitrary: fc.record({ do: fc.constant('delete'), partition, sort }) },
  { weight: 2, arbitrary: fc.record({ do: fc.constant('get'), partition, sort }) },
  {
    weight: 4,
    arbitrary: fc.record({
      do: fc.constant('scan'),
      partition,
      above: bound,
      below: bound,
      descending: fc.boolean(),
      limit: fc.integer({ min: 1, max: 4 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ do: fc.constant('commit'), evict: fc.boolean() }) },
);

test('over writes, commits and evictions, it answers as a plain map does', async () => {
  const { store, close } = await openEmbedded({
    folder: await folderWith(),
    log: silentLog,
    exclusive: true,
  });
  onTestFinished(close);
  let runs = 0;
  const property = fc.asyncProperty(
    fc.array(action, { minLength: 20, maxLength: 80 }),
    fc.boolean(),
    async (actions, isNew) => {
      const cache = new StateCache(store);
      const state = cache.scope(`run${runs++}/`, isNew);
      const model = { p: new Map(), q: new Map() };
      for (const step of actions) {
        const items = model[step.partition];
        if (step.do === 'put') {
          state.put(step, step.value);
          items.set(step.sort, step.value);
        } else if (step.do === 'delete') {
          state.delete(step);
          items.delete(step.sort);
        } else if (step.do === 'get') {
          expect(await state.get([step])).toEqual([items.get(step.sort)]);
        } else if (step.do === 'commit') {
          await store.write(cache.takeWrites());
          if (step.evict) cache.shrinkTo(0);
        } else {
          const wanted = [...items.keys()]
            .filter((key) => key > (step.above ?? '') && key < (step.below ?? 'z'))
            .sort();
          if (step.descending) wanted.reverse();
          const [{ entries, more }] = await state.scan([step]);
          expect(entries).toEqual(
            wanted.slice(0, entries.length).map((key) => ({ sort: key, value: items.get(key) })),
          );
          expect(entries.length).toBeLessThanOrEqual(step.limit);
          expect(more ? entries.length > 0 : entries.length === wanted.length).toBe(true);
        }
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
