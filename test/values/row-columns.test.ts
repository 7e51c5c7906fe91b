import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pack, unpack } from '../../lib/values/packing.js';
import { fromColumns, toColumns } from '../../lib/values/row-columns.js';

const SAFE = BigInt(Number.MAX_SAFE_INTEGER);
const VALUES = [
  fc.string(),
  fc.string({ unit: 'binary' }),
  fc.constantFrom('\ufeffmark', '\0', ''),
  fc.bigInt(-SAFE, SAFE),
  fc.bigInt(SAFE - 2n, SAFE + 2n),
  fc.bigInt(-(10n ** 65n), 10n ** 65n),
  fc.double().filter((value) => !Object.is(value, -0)),
  fc.boolean(),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
];

const columnOf = (length) =>
  fc
    .tuple(fc.constantFrom(...VALUES), fc.boolean(), fc.boolean())
    .chain(([value, nullable, sorted]) =>
      fc
        .array(nullable ? fc.option(value) : value, { minLength: length, maxLength: length })
        .map((values) => (sorted ? values.toSorted((a, b) => (a < b ? -1 : 1)) : values)),
    );

test('rows come back exactly from their columns', () => {
  const tables = fc
    .integer({ min: 1, max: 30 })
    .chain((length) =>
      fc
        .array(columnOf(length), { maxLength: 4 })
        .map((columns) => Array.from({ length }, (_, row) => columns.map((values) => values[row]))),
    );
  const property = fc.property(tables, (rows) => {
    expect(fromColumns(unpack(pack(toColumns(rows))), rows.length)).toEqual(rows);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
