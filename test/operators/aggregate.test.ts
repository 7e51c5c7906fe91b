import { expect, test } from 'vitest';
import { aggregateType } from '../../lib/sql/functions/index.js';
import { BIGINT, BOOLEAN, DOUBLE, INT, STRING } from '../../lib/values/types.js';
import { seeded, seeds } from '../simulation/random.js';
import { add, changingTable, nodeOf, randomLimits, remove, rig, sorted } from './rig.js';

function aggregate(types, groupBy, specs, limits = {}, input = {}) {
  const calls = specs.map(([name, args, fields]) => ({
    name,
    args,
    distinct: false,
    filter: null,
    separator: null,
    type: aggregateType(
      name,
      args.map((index) => types[index]),
    ),
    ...fields,
  }));
  const output = [...groupBy.map((index) => types[index]), ...calls.map((call) => call.type)];
  const node = nodeOf(output, { kind: 'aggregate', groupBy, calls, key: [...groupBy.keys()] });
  return { ...rig(node, [nodeOf(types, input)], limits), calls };
}

function naiveCall({ name, args, distinct, filter, separator, type }, rows) {
  let tuples = rows
    .filter((row) => filter === null || row[filter] === true)
    .map((row) => args.map((index) => row[index]))
    .filter((values) => !values.includes(null));
  if (distinct) tuples = [...new Map(tuples.map((values) => [JSON.stringify(values), values])).values()];
  if (name === 'COUNT') return BigInt(tuples.length);
  const values = tuples.map(([value]) => value).sort((a, b) => (a < b ? -1 : a > b ? 1 : 0));
  if (values.length === 0) return null;
  if (name === 'MIN' || name === 'MAX') return values.at(name === 'MIN' ? 0 : -1);
  if (name === 'LISTAGG') return values.join(separator ?? ',');
  const result = values.reduce((a, b) => a + b) / (name === 'AVG' ? values.length : 1);
  return type.kind === 'INT' ? Math.trunc(result) + 0 : result;
}

test('equals a recomputation after every batch, and ends with no state', async () => {
  const long = 'x'.repeat(2000);
  const forms = [
    ['COUNT', []],
    ['COUNT', [2]],
    ['LISTAGG', [3]],
    ['LISTAGG', [3], { separator: '; ' }],
    ['COUNT', [2, 3], { distinct: true }],
    ...['SUM', 'AVG', 'MIN', 'MAX'].flatMap((name) => [
      [name, [2]],
      [name, [4]],
    ]),
    ...['MIN', 'MAX'].map((name) => [name, [3]]),
  ];
  for (const seed of seeds(250)) {
    const random = seeded(seed);
    const appendOnly = random.chance(0.2);
    const groupBy = random.pick([[], [1], [1], [1, 5]]);
    const specs = seeds(random.between(0, 5)).map(() => {
      const [name, args, fields] = random.pick(forms);
      return [
        name,
        args,
        { distinct: args.length > 0 && random.chance(0.3), filter: random.chance(0.3) ? 5 : null, ...fields },
      ];
    });
    const node = aggregate([INT, INT, INT, STRING, DOUBLE, BOOLEAN], groupBy, specs, randomLimits(random), {
      appendOnly,
    });
    const table = changingTable(random, 15, (id) => [
      id,
      random.pick([null, 1, 2]),
      random.pick([null, -7, -1, 0, 2, 30]),
      random.pick([null, '', 'a', 'a b', 'é', long, ...[...'abcde'].map((end) => long + end)]),
      random.pick([null, -2.5, 0.125, 3, 1024]),
      random.pick([null, true, true, false]),
    ]);
    const expected = () => {
      const groups = new Map(groupBy.length === 0 ? [['[]', []]] : []);
      for (const row of table.rows()) {
        const key = JSON.stringify(groupBy.map((index) => row[index]));
        groups.set(key, [...(groups.get(key) ?? []), row]);
      }
      return sorted(
        [...groups].map(([key, rows]) => [
          ...JSON.parse(key),
          ...node.calls.map((call) => naiveCall(call, rows)),
        ]),
      );
    };
    for (let batch = 0; batch < 12; batch++) {
      expect(sorted(node.rows()), `seed ${seed}`).toEqual(expected());
      await node.feed(0, table.change(random.pick([1, 2, 10]), { appendOnly }));
    }
    if (appendOnly) continue;
    await node.feed(0, table.clear());
    expect([sorted(node.rows()), node.size()], `seed ${seed}`).toEqual([expected(), 0]);
  }
});

test('deleting the maximum finds the next without reading the group', async () => {
  const node = aggregate(
    [INT],
    [],
    [
      ['MAX', [0]],
      ['MIN', [0]],
    ],
  );
  await node.feed(
    0,
    seeds(5000).map((value) => add(value)),
  );
  expect(await node.cost(() => node.feed(0, [remove(5000)]))).toEqual({ trips: 3, itemsRead: 3, writes: 2 });
  expect(node.rows()).toEqual([[4999, 1]]);
  expect(node.largestItem()).toBeLessThan(20);
});

test('a batch combines to one row for each group that changed, routed by the group', () => {
  const { combine, route } = aggregate([INT, INT], [1], [['SUM', [0]]]).operator();
  const partials = combine([...seeds(1000).map((value) => add(value, value % 3)), add(5, 9), remove(5, 9)]);
  expect(partials).toHaveLength(3);
  expect(route(0, partials[0].row)).toBe(route(0, combine([add(77, 1)])[0].row));
});

test('only the lane that owns the bucket gives the row of an empty table', () => {
  const specs = [
    ['COUNT', []],
    ['SUM', [0]],
  ];
  expect(aggregate([INT], [], specs).rows()).toEqual([[0n, null]]);
  expect(aggregate([INT], [], specs, { ownsBucket: () => false }).rows()).toEqual([]);
});

test('BIGINT and DECIMAL are exact, and a decimal average rounds half up', async () => {
  const money = { kind: 'DECIMAL', precision: 30, scale: 2 };
  const node = aggregate(
    [BIGINT, money],
    [],
    [
      ['SUM', [0]],
      ['AVG', [0]],
      ['SUM', [1]],
      ['AVG', [1]],
    ],
  );
  await node.feed(0, [add(2n ** 62n + 1n, -(10n ** 25n)), add(2n, 0n), add(0n, -1n)]);
  expect(node.rows()).toEqual([
    [2n ** 62n + 3n, (2n ** 62n + 3n) / 3n, -(10n ** 25n) - 1n, -33333333333333333333333336667n],
  ]);
});

test('a sum that overflows is rejected, and comes back when it fits', async () => {
  const node = aggregate([INT, INT], [0], [['SUM', [1]]]);
  await node.feed(0, [add(1, 2_000_000_000), add(1, 1_000_000_000)]);
  expect(node.rows()).toEqual([]);
  expect(node.rejections).toMatchObject([{ column: 'c1', cause: expect.stringContaining('out of range') }]);
  await node.feed(0, [remove(1, 1_000_000_000)]);
  expect([node.rows(), node.rejectedRows()]).toEqual([[[1, 2_000_000_000]], []]);
});

test('a list past the limit is rejected', async () => {
  const node = aggregate([STRING], [], [['LISTAGG', [0]]]);
  await node.feed(0, [{ row: ['x'.repeat(1000)], count: 1_000_000 }]);
  expect(node.rejections).toMatchObject([{ cause: expect.stringContaining('longer than') }]);
});

test('a DOUBLE sum does not drift over a million updates', async () => {
  const random = seeded(1);
  const node = aggregate([DOUBLE], [], [['SUM', [0]]]);
  let value = 0.1;
  await node.feed(0, [add(value), add(0.2)]);
  for (let batch = 0; batch < 1000; batch++) {
    const deltas = [];
    for (let update = 0; update < 1000; update++) {
      deltas.push(remove(value));
      value = (random.fraction() - 0.5) * 10 ** random.between(-9, 15);
      deltas.push(add(value));
    }
    await node.feed(0, deltas);
    expect(node.rows()).toEqual([[value + 0.2]]);
  }
  await node.feed(0, [remove(value)]);
  expect(node.rows()).toEqual([[0.2]]);
  expect(node.largestItem()).toBeLessThan(24);
});

test.each([1e300, Number.MAX_VALUE, Number.MIN_VALUE, Infinity, -Infinity, Number.NaN])(
  'a DOUBLE sum recovers when %s is removed',
  async (odd) => {
    const node = aggregate(
      [DOUBLE],
      [],
      [
        ['SUM', [0]],
        ['AVG', [0]],
      ],
    );
    await node.feed(0, [add(odd), add(odd), add(1.5)]);
    expect(node.rows()[0][0]).toBe(odd + odd + 1.5);
    await node.feed(0, [add(-odd), remove(odd)]);
    expect(node.rows()[0][0]).toBe(odd - odd + 1.5);
    await node.feed(0, [remove(odd), remove(-odd)]);
    expect(node.rows()).toEqual([[1.5, 1.5]]);
  },
);

test('the sum of any two doubles is rounded as the processor rounds it', async () => {
  const random = seeded(2);
  const pairs = seeds(20_000).map(() => {
    const exponent = random.pick([-1074, -1030, 1023, random.between(-1000, 1000)]);
    const near = () =>
      (random.fraction() + random.fraction() / 2 ** 32) *
        random.pick([-2, 2]) *
        2 ** (exponent - random.pick([0, 1, 52, 53, 54, 70])) +
      0;
    return [near(), near()];
  });
  const node = aggregate([INT, DOUBLE], [0], [['SUM', [1]]]);
  await node.feed(
    0,
    pairs.flatMap(([a, b], group) => [add(group, a), add(group, b)]),
  );
  expect(node.rows()).toEqual(pairs.map(([a, b], group) => [group, a + b]));
});
