import { expect, test } from 'vitest';
import { BIGINT, INT, STRING } from '../../lib/values/types.js';
import { seeded, seeds } from '../simulation/random.js';
import { add, changingTable, nodeOf, randomLimits, remove, rig, sorted } from './rig.js';

const TYPES = [INT, INT, STRING, INT];

function rank(fields, input, limits) {
  const node = nodeOf(fields.numbered ? [...TYPES, BIGINT] : TYPES, {
    kind: 'rank',
    partitionBy: [1],
    ...fields,
  });
  return rig(node, [nodeOf(TYPES, input)], limits);
}

function naive({ partitionBy, orderBy, limit, numbered }, rows) {
  const keys = [...orderBy, ...TYPES.map((_, column) => ({ column, nullsFirst: true }))];
  const ordered = rows.toSorted((a, b) => {
    const key = keys.find(({ column }) => a[column] !== b[column]);
    if (!key) return 0;
    const [x, y] = [a[key.column], b[key.column]];
    if (x === null || y === null) return (x === null) === key.nullsFirst ? -1 : 1;
    return x < y === !key.descending ? -1 : 1;
  });
  return ordered.flatMap((row, index) => {
    const place = ordered
      .slice(0, index + 1)
      .filter((other) => partitionBy.every((at) => other[at] === row[at])).length;
    return place > limit ? [] : [numbered ? [...row, BigInt(place)] : row];
  });
}

test('equals a recomputation after every batch, and ends with no state', async () => {
  const long = 'x'.repeat(1000);
  for (const seed of seeds(300)) {
    const random = seeded(seed);
    const [hasKey, appendOnly, numbered] = [random.chance(0.6), random.chance(0.2), random.chance(0.5)];
    const partitionBy = random.pick([[], [1], [1]]);
    const orderBy = random
      .pick([[2], [3], [2, 3]])
      .map((column) => ({ column, descending: random.chance(0.5), nullsFirst: random.chance(0.5) }));
    const key = hasKey && random.chance(0.5) ? [0] : numbered ? [...partitionBy, 4] : null;
    const fields = { partitionBy, orderBy, numbered, key, limit: random.pick([0, 1, 1, 2, 4]) };
    const node = rank(fields, { key: hasKey ? [0] : null, appendOnly }, randomLimits(random));
    const table = changingTable(random, 20, (id) => [
      hasKey ? id : id % 2,
      random.pick([null, 1, 2]),
      random.pick([null, 'a', 'y', long, `${long}a`, `${long}b`, `${long}c`]),
      random.pick([null, -1, 5]),
    ]);
    for (let batch = 0; batch < 10; batch++) {
      await node.feed(0, table.change(random.pick([1, 3, 15]), { appendOnly }));
      expect(sorted(node.rows()), `seed ${seed}`).toEqual(sorted(naive(fields, table.rows())));
    }
    if (appendOnly) expect(node.size(), `seed ${seed}`).toBeLessThanOrEqual(node.rows().length);
    else {
      await node.feed(0, table.clear());
      expect([node.rows(), node.size()], `seed ${seed}`).toEqual([[], 0]);
    }
  }
});

test('a change reads the top of its partition, not all of it', async () => {
  const node = rank(
    { orderBy: [{ column: 3, descending: true, nullsFirst: false }], limit: 3, numbered: false },
    { key: [0] },
  );
  await node.feed(
    0,
    seeds(3000).map((id) => add(id, 1, 'a', id)),
  );
  expect(await node.cost(() => node.feed(0, [remove(3000, 1, 'a', 3000)]))).toEqual({
    trips: 2,
    itemsRead: 5,
    writes: 1,
  });
  expect(node.rows().map(([id]) => id)).toEqual([2999, 2998, 2997]);
});
