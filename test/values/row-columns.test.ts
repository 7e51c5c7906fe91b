import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pack, unpack } from '../../lib/values/packing.js';
import { fromColumns, TableWriter } from '../../lib/values/row-columns.js';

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

function roundTrip(rows) {
  const table = new TableWriter();
  for (const row of rows) table.add(row);
  return fromColumns(unpack(pack(table.finish())), rows.length);
}

test('rows come back exactly from their columns', () => {
  const tables = fc
    .integer({ min: 1, max: 30 })
    .chain((length) =>
      fc
        .array(columnOf(length), { maxLength: 4 })
        .map((columns) => Array.from({ length }, (_, row) => columns.map((values) => values[row]))),
    );
  const property = fc.property(tables, (rows) => {
    expect(roundTrip(rows)).toEqual(rows);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a column may show its type, or a value that its form cannot hold, only after hundreds of rows', () => {
  const rows = Array.from({ length: 700 }, (_, at) => [
    at < 300 ? null : `é${at}`,
    at < 300 ? null : BigInt(at),
    at === 500 ? SAFE + 2n : BigInt(at),
    at === 600 ? 'ü' : 'plain',
    null,
  ]);
  expect(roundTrip(rows)).toEqual(rows);
});
