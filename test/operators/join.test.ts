import { describe, expect, test } from 'vitest';
import { buildCall, literal } from '../../lib/sql/functions/index.js';
import { INT, STRING } from '../../lib/values/types.js';
import { seeded, seeds } from '../simulation/random.js';
import { add, changingTable, column, nodeOf, randomLimits, remove, rig, sorted } from './rig.js';

const THREE = [INT, INT, INT];
const NULLS = [null, null, null];
const keyed = nodeOf(THREE, { key: [0] });
const lessOrEqual = buildCall('<=', [column(2, INT), column(5, INT)]);

/** Rows are (id, reference, value). */
function joinNode(fields) {
  return nodeOf([...THREE, ...THREE], {
    kind: 'join',
    type: 'inner',
    leftKey: [1],
    rightKey: [0],
    condition: null,
    ...fields,
  });
}

function naiveJoin({ type, leftKey, rightKey, condition }, lefts, rights) {
  const meet = (left, right) =>
    leftKey.every((at, index) => left[at] !== null && left[at] === right[rightKey[index]]) &&
    (!condition || (left[2] !== null && right[2] !== null && left[2] <= right[2]));
  const rows = lefts.flatMap((left) =>
    rights.filter((right) => meet(left, right)).map((right) => [...left, ...right]),
  );
  if (type === 'left' || type === 'full') {
    rows.push(
      ...lefts
        .filter((left) => !rights.some((right) => meet(left, right)))
        .map((left) => [...left, ...NULLS]),
    );
  }
  if (type === 'right' || type === 'full') {
    rows.push(
      ...rights
        .filter((right) => !lefts.some((left) => meet(left, right)))
        .map((right) => [...NULLS, ...right]),
    );
  }
  return rows;
}

describe.each(['inner', 'left', 'right', 'full'])('%s join', (type) => {
  test('equals a recomputation after every batch, and ends with no state', async () => {
    for (const seed of seeds(120)) {
      const random = seeded(seed);
      const [leftKey, rightKey] = random.pick([
        [[1], [0]],
        [[0], [1]],
        [[1], [1]],
        [[0], [0]],
        [
          [1, 2],
          [1, 2],
        ],
        [[], []],
      ]);
      const hasKey = [random.chance(0.7), random.chance(0.7)];
      const keepsLeftKey = hasKey[1] && rightKey[0] === 0 && (type === 'inner' || type === 'left');
      const key = hasKey[0] && keepsLeftKey ? [0] : hasKey[0] && hasKey[1] ? [0, 3] : null;
      const node = joinNode({
        type,
        leftKey,
        rightKey,
        key,
        condition: random.chance(0.5) ? lessOrEqual : null,
      });
      const inputs = hasKey.map((has) => (has ? keyed : nodeOf(THREE)));
      const join = rig(node, inputs, randomLimits(random));
      const small = () => random.pick([null, 1, 1, 2, 3]);
      const tables = hasKey.map((has) =>
        changingTable(random, 14, (id) => [has ? id : id % 3, small(), small()]),
      );
      for (let batch = 0; batch < 16; batch++) {
        const port = random.between(0, 1);
        await join.feed(port, tables[port].change(random.pick([1, 3, 25])));
        expect(sorted(join.rows()), `seed ${seed}`).toEqual(
          sorted(naiveJoin(node, tables[0].rows(), tables[1].rows())),
        );
      }
      for (const port of random.shuffled([0, 1])) await join.feed(port, tables[port].clear());
      expect([join.rows(), join.size()], `seed ${seed}`).toEqual([[], 0]);
    }
  });
});

test.each([
  ['inner', null],
  ['left', null],
  ['left', lessOrEqual],
])('updating a fact is one write (%s join)', async (type, condition) => {
  const join = rig(joinNode({ type, condition }), [keyed, keyed]);
  await join.feed(1, [add(7, 0, 9)]);
  await join.feed(0, [add(1, 7, 1)]);
  expect((await join.cost(() => join.feed(0, [remove(1, 7, 1), add(1, 7, 2)]))).writes).toBe(1);
  expect((await join.cost(() => join.feed(1, [remove(7, 0, 9), add(7, 1, 9)]))).writes).toBe(1);
  expect(join.rows()).toEqual([[1, 7, 2, 7, 1, 9]]);
});

test('a batch shares its round trips', async () => {
  const join = rig(joinNode({ type: 'left' }), [keyed, keyed]);
  await join.feed(
    1,
    seeds(400).map((id) => add(id, 0, 0)),
  );
  const cost = await join.cost(() =>
    join.feed(
      0,
      seeds(400).map((id) => add(id, id, 0)),
    ),
  );
  expect(cost).toEqual({ trips: 2, itemsRead: 400, writes: 400 });
});

test('rows with a NULL key are not stored, and are spread over the buckets', async () => {
  const join = rig(joinNode({ type: 'left' }), [keyed, keyed]);
  const deltas = seeds(300).map((id) => add(id, null, 0));
  expect(await join.cost(() => join.feed(0, deltas))).toEqual({ trips: 0, itemsRead: 0, writes: 0 });
  expect(join.rows()).toHaveLength(300);
  expect(new Set(deltas.map(({ row }) => join.operator().route(0, row))).size).toBeGreaterThan(100);
});

test('two rows of one key, as racing lanes give, are both joined and are taken back apart', async () => {
  const join = rig(joinNode({}), [keyed, keyed]);
  await join.feed(0, [add(1, 7, 0)]);
  await join.feed(1, [add(7, 0, 1)]);
  await join.feed(1, [add(7, 0, 2)]);
  expect(join.rows()).toHaveLength(2);
  await join.feed(1, [remove(7, 0, 1)]);
  expect(join.rows()).toEqual([[1, 7, 0, 7, 0, 2]]);
});

test.each([
  ['a keyed dimension', keyed],
  ['a keyless one', nodeOf(THREE)],
])('an update to %s is cut into bounded calls, and no row vanishes meanwhile', async (_name, dimension) => {
  const calls = [];
  const join = rig(joinNode({ type: 'left' }), [keyed, dimension], {
    rowBudget: 100,
    afterCall: (deltas) => calls.push(deltas),
  });
  await join.feed(1, [add(7, 0, 1)]);
  await join.feed(
    0,
    seeds(2000).map((id) => add(id, 7, 0)),
  );
  calls.length = 0;
  const cost = await join.cost(() => join.feed(1, [remove(7, 0, 1), add(7, 0, 2)]));
  expect(Math.max(...calls.map((deltas) => deltas.length))).toBeLessThanOrEqual(102);
  for (const deltas of calls) {
    const ids = (sign) => deltas.filter(({ count }) => count === sign).map(({ row }) => row[0]);
    expect(ids(-1)).toEqual(ids(1));
  }
  expect(join.rows().filter((row) => row[5] === 2)).toHaveLength(2000);
  expect(cost.writes).toBeLessThanOrEqual(2);
  expect(join.largestItem()).toBeLessThan(20);
});

test('many facts that meet one large row stay within the byte budget', async () => {
  const sizes = [];
  const wide = nodeOf([INT, INT, STRING], { key: [0] });
  const join = rig(joinNode({}), [keyed, wide], {
    byteBudget: 100_000,
    afterCall: (deltas) => sizes.push(deltas.length),
  });
  await join.feed(1, [add(7, 0, 'x'.repeat(10_000))]);
  await join.feed(
    0,
    seeds(200).map((id) => add(id, 7, 0)),
  );
  expect(join.rows()).toHaveLength(200);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(20);
});

test('a pair whose condition fails is rejected, and so is its retraction', async () => {
  const quotient = buildCall('/', [column(2, INT), column(5, INT)]);
  const join = rig(joinNode({ type: 'left', condition: buildCall('>', [quotient, literal(0, INT)]) }), [
    keyed,
    keyed,
  ]);
  await join.feed(0, [add(1, 7, 4)]);
  await join.feed(1, [add(7, 0, 0)]);
  expect(join.rows()).toEqual([[1, 7, 4, ...NULLS]]);
  expect(join.rejections).toMatchObject([{ column: 'ON', delta: add(1, 7, 4, 7, 0, 0) }]);
  await join.feed(1, [remove(7, 0, 0), add(7, 0, 2)]);
  expect([join.rows(), join.rejectedRows()]).toEqual([[[1, 7, 4, 7, 0, 2]], []]);
});

test('taking back a row that is not stored stops the job', async () => {
  await expect(rig(joinNode({}), [keyed, keyed]).feed(0, [remove(1, 7, 0)])).rejects.toThrow(
    /binloom resync/,
  );
});
