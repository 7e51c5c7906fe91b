import { describe, expect, test } from 'vitest';
import { buildCall } from '../../lib/sql/functions/index.js';
import { INT } from '../../lib/values/types.js';
import { seeded, seeds } from '../simulation/random.js';
import { add, changingTable, column, nodeOf, randomLimits, remove, rig, sorted } from './rig.js';

const THREE = [INT, INT, INT];
const keyed = nodeOf(THREE, { key: [0] });

describe.each(['lookup-join', 'remote-lookup'])('%s', (kind) => {
  /** `setDimension` takes the dimension's deltas and its rows after them. */
  function lookupJoin(fields, limits = {}, facts = keyed) {
    const node = nodeOf([...THREE, ...THREE], {
      kind,
      type: 'left',
      leftKey: [1],
      rightKey: [0],
      condition: null,
      ...fields,
    });
    const remote = { rows: [], asked: [] };
    async function lookup(_node, keys) {
      remote.asked.push(keys);
      return keys.map((key) => remote.rows.filter((row) => row[node.rightKey[0]] === key[0]));
    }
    const join = rig(node, [facts, keyed], { ...limits, lookup });
    async function setDimension(
      deltas,
      rows = deltas.filter(({ count }) => count > 0).map(({ row }) => row),
    ) {
      remote.rows = rows;
      if (kind === 'lookup-join') await join.feed(1, deltas);
    }
    return { ...join, node, remote, setDimension };
  }

  test('joins each row to the dimension as it was when the row came', async () => {
    for (const seed of seeds(150)) {
      const random = seeded(seed);
      const rightKey = [random.between(0, 1)];
      const condition = random.chance(0.4) ? buildCall('<=', [column(2, INT), column(5, INT)]) : null;
      const type = random.pick(['inner', 'left']);
      const join = lookupJoin(
        { type, rightKey, condition, key: rightKey[0] === 0 ? [0] : [0, 3] },
        randomLimits(random),
      );
      const dimension = changingTable(random, 9, (id) => [
        id,
        random.pick([null, 1, 1, 2]),
        random.between(0, 9),
      ]);
      const facts = changingTable(random, 8, (id) => [
        id,
        random.pick([null, 1, 2, 3]),
        random.fraction() * 9,
      ]);
      const answers = new Map();
      for (let batch = 0; batch < 12; batch++) {
        await join.setDimension(dimension.change(random.between(1, 8)), dimension.rows());
        await join.feed(0, facts.change(random.between(1, 8)));
        for (const fact of facts.rows().filter((row) => !answers.has(row))) {
          const met = dimension
            .rows()
            .filter(
              (row) => fact[1] !== null && row[rightKey[0]] === fact[1] && (!condition || fact[2] <= row[2]),
            );
          answers.set(fact, met.length === 0 && type === 'left' ? [[null, null, null]] : met);
        }
        const expected = facts.rows().flatMap((fact) => answers.get(fact).map((row) => [...fact, ...row]));
        expect(sorted(join.rows()), `seed ${seed}`).toEqual(sorted(expected));
      }
      await join.setDimension(dimension.clear(), []);
      await join.feed(0, facts.clear());
      expect([join.rows(), join.size()], `seed ${seed}`).toEqual([[], 0]);
    }
  });

  test('takes back answers that it gave to equal rows, and to racing rows of one key', async () => {
    for (const seed of seeds(100)) {
      const random = seeded(seed);
      const join = lookupJoin(
        { rightKey: [1] },
        randomLimits(random),
        random.chance(0.5) ? keyed : nodeOf(THREE),
      );
      const dimension = changingTable(random, 6, (id) => [id, 1, random.between(0, 99)]);
      const facts = changingTable(random, 10, () => [1, 1, random.between(1, 3)]);
      for (let batch = 0; batch < 10; batch++) {
        await join.setDimension(dimension.change(3), dimension.rows());
        await join.feed(0, facts.change(random.between(1, 8)));
        expect(new Set(sorted(join.rows().map((row) => row.slice(0, 3))))).toEqual(
          new Set(sorted(facts.rows())),
        );
      }
      await join.setDimension(dimension.clear(), []);
      await join.feed(0, facts.clear());
      expect([join.rows(), join.size()], `seed ${seed}`).toEqual([[], 0]);
    }
  });

  test('updating a fact is one write, and appended facts need none', async () => {
    const join = lookupJoin({});
    await join.setDimension([add(7, 0, 0)]);
    await join.feed(0, [add(1, 7, 1)]);
    expect((await join.cost(() => join.feed(0, [remove(1, 7, 1), add(1, 7, 2)]))).writes).toBe(1);
    const appending = lookupJoin({}, {}, nodeOf(THREE, { appendOnly: true }));
    await appending.setDimension([add(7, 0, 0)]);
    expect((await appending.cost(() => appending.feed(0, [add(1, 7, 1), add(1, 7, 1)]))).writes).toBe(0);
    expect(appending.rows()).toHaveLength(2);
  });

  test('a long answer is spread over items, and taken back in bounded calls', async () => {
    const sizes = [];
    const join = lookupJoin(
      { rightKey: [1] },
      { rowBudget: 100, afterCall: (deltas) => sizes.push(deltas.length) },
    );
    await join.setDimension(seeds(3000).map((id) => add(id, 7, 0)));
    await join.feed(0, [add(1, 7, 0)]);
    expect(join.rows()).toHaveLength(3000);
    expect(join.largestItem()).toBeLessThan(1500);
    sizes.length = 0;
    await join.feed(0, [remove(1, 7, 0)]);
    expect(join.rows()).toEqual([]);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(400);
  });

  test('facts that meet a large row stay within the byte budget, each update whole', async () => {
    const calls = [];
    const join = lookupJoin({}, { byteBudget: 100_000, afterCall: (deltas) => calls.push(deltas) });
    await join.setDimension([add(7, 0, 'x'.repeat(10_000))]);
    await join.feed(
      0,
      seeds(100).map((id) => add(id, 7, 0)),
    );
    calls.length = 0;
    await join.feed(
      0,
      seeds(100).flatMap((id) => [remove(id, 7, 0), add(id, 7, 1)]),
    );
    expect(calls.flat()).toHaveLength(200);
    for (const deltas of calls) {
      expect(deltas.length).toBeLessThanOrEqual(12);
      expect(deltas.reduce((sum, { count }) => sum + count, 0)).toBe(0);
    }
  });

  test('a rejected pair is rejected again at its retraction, though the dimension has changed', async () => {
    const condition = buildCall('>', [buildCall('/', [column(2, INT), column(5, INT)]), column(4, INT)]);
    const join = lookupJoin({ condition });
    await join.setDimension([add(7, 0, 0)]);
    await join.feed(0, [add(1, 7, 4)]);
    await join.setDimension([remove(7, 0, 0), add(7, 0, 1)]);
    await join.feed(0, [remove(1, 7, 4)]);
    expect(join.rejections.map(({ delta }) => delta)).toEqual([
      add(1, 7, 4, 7, 0, 0),
      remove(1, 7, 4, 7, 0, 0),
    ]);
  });

  if (kind !== 'remote-lookup') return;
  test('asks once for a batch, for distinct keys, and never for a retraction', async () => {
    const join = lookupJoin({});
    await join.feed(0, [add(1, 7, 0), add(2, 7, 0), add(3, 8, 0), add(4, null, 0)]);
    await join.feed(0, [remove(1, 7, 0)]);
    expect(join.remote.asked).toEqual([[[7], [8]]]);
  });
});
