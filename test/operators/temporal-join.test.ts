import { expect, test } from 'vitest';
import { buildCall } from '../../lib/sql/functions/index.js';
import { BOOLEAN, INT } from '../../lib/values/types.js';
import { seeded, seeds } from '../simulation/random.js';
import { add, changingTable, column, nodeOf, randomLimits, remove, rig, sorted } from './rig.js';

const TIME = { kind: 'TIMESTAMP', precision: 3 };
const MINUTE = 60_000;
const at = (minute) =>
  new Date(Date.UTC(2025, 0, 1) + minute * MINUTE).toISOString().replace('T', ' ').slice(0, 23);

/** Orders are (id, product, time); versions are (product, price, time, deleted). */
function temporalJoin(fields, limits, orderKey = [0]) {
  const node = nodeOf([INT, INT, TIME, INT, INT, TIME], {
    kind: 'temporal-join',
    type: 'left',
    key: orderKey,
    leftKey: [1],
    rightKey: [0],
    leftTime: 2,
    rightTime: 2,
    condition: null,
    ...fields,
  });
  const inputs = [
    nodeOf([INT, INT, TIME], { key: orderKey }),
    nodeOf([INT, INT, TIME, BOOLEAN], { appendOnly: true }),
  ];
  return rig(node, inputs, limits);
}

function naive({ type, condition }, orders, versions) {
  return orders.flatMap((order) => {
    const valid = versions.filter(
      (version) => version[0] === order[1] && order[2] !== null && version[2] <= order[2],
    );
    const version = valid.reduce((best, next) => (next[2] >= best[2] ? next : best), valid[0]);
    if (version && !version[3] && (!condition || order[0] < version[1]))
      return [[...order, ...version.slice(0, 3)]];
    return type === 'left' ? [[...order, null, null, null]] : [];
  });
}

test.each([null, 5 * MINUTE])(
  'equals a recomputation, whatever comes late (history %s)',
  async (historyMillis) => {
    let refused = 0;
    for (const seed of seeds(150)) {
      const random = seeded(seed);
      const condition = random.chance(0.3) ? buildCall('<', [column(0, INT), column(4, INT)]) : null;
      const fields = { type: random.pick(['inner', 'left']), condition };
      const hasKey = random.chance(0.7);
      const join = temporalJoin(fields, { ...randomLimits(random), historyMillis }, hasKey ? [0] : null);
      const time = () => at(random.between(0, 30));
      const orders = changingTable(random, 12, (id) => [
        hasKey ? id : 1,
        random.pick([null, 1, 1, 2]),
        random.chance(0.1) ? null : time(),
      ]);
      const versions = [];
      for (let batch = 0; batch < 20; batch++) {
        if (random.chance(0.5)) await join.feed(0, orders.change(random.between(1, 8)));
        else {
          const fresh = seeds(random.between(1, 6)).map(() => [
            random.between(1, 2),
            random.between(1, 12),
            time(),
            random.chance(0.2),
          ]);
          versions.push(...fresh);
          await join.feed(
            1,
            fresh.map((row) => add(...row)),
          );
        }
        const setAside = sorted(join.rejectedRows());
        const accepted = orders.rows().filter((order) => !setAside.includes(sorted([order])[0]));
        expect(sorted(join.rows()), `seed ${seed}`).toEqual(sorted(naive(fields, accepted, versions)));
      }
      await join.feed(0, orders.clear());
      expect([join.rows(), join.rejectedRows()]).toEqual([[], []]);
      expect(join.partitions().filter((name) => !/^[vh]/.test(name))).toEqual([]);
      refused += join.rejections.length;
    }
    expect(refused > 0).toBe(historyMillis !== null);
  },
);

test('bounded history keeps the recent versions and those in use, so an old order keeps its price', async () => {
  const join = temporalJoin({}, { historyMillis: 10 * MINUTE });
  await join.feed(1, [add(1, 0, at(0), false)]);
  await join.feed(0, [add(50, 1, at(0.5))]);
  for (const minute of seeds(500)) await join.feed(1, [add(1, minute, at(minute), false)]);
  expect(join.size()).toBeLessThan(20);
  await join.feed(0, [
    remove(50, 1, at(0.5)),
    add(50, 1, at(0.75)),
    add(51, 1, at(490)),
    add(52, 1, at(100)),
  ]);
  expect(join.rows().map((row) => [row[0], row[4]])).toEqual([
    [50, 0],
    [51, 490],
  ]);
  expect(join.rejections).toMatchObject([
    { column: 'c2', cause: expect.stringContaining('binloom.temporal-join.history') },
  ]);
});

test('a late version corrects many rows in bounded calls, and reads no further than the next version', async () => {
  const sizes = [];
  const join = temporalJoin({}, { rowBudget: 50, afterCall: (deltas) => sizes.push(deltas.length) });
  await join.feed(1, [add(1, 10, at(0), false), add(1, 30, at(300), false)]);
  await join.feed(
    0,
    seeds(1000).map((minute) => add(minute, 1, at(minute))),
  );
  sizes.length = 0;
  const cost = await join.cost(() => join.feed(1, [add(1, 20, at(100), false)]));
  expect(join.rows().filter((row) => row[4] === 20)).toHaveLength(200);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(52);
  expect(cost.writes).toBe(1);
  expect(cost.itemsRead).toBeLessThan(600);
});

test('a version with no time is rejected', async () => {
  const join = temporalJoin({});
  await join.feed(1, [add(1, 10, null, false)]);
  expect(join.rejections).toMatchObject([{ column: 'c2', cause: expect.stringContaining('NULL') }]);
  expect(join.size()).toBe(0);
});
