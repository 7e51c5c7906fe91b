import type { Row, Value } from './types.js';

/**
 * Stored format: rows of one shape, column by column. Like values side by side compress better, and a
 * column of text is encoded in one call.
 */
export type PackedColumn =
  | { readonly values: readonly Value[] }
  /** Each bigint less the one before if the column rises, as ids do, and otherwise as it is. */
  | { readonly integers: readonly (number | null)[]; readonly rising: boolean }
  /** UTF-8, and each value's length in bytes. */
  | { readonly text: Uint8Array; readonly lengths: readonly (number | null)[] };

/** Below this, the form costs more than it saves. */
const FEWEST_ROWS = 8;

function packText(values: readonly (string | null)[]): PackedColumn {
  const joined = values.join('');
  const text = Buffer.from(joined);
  const ascii = text.length === joined.length;
  return {
    text,
    lengths: values.map((value) => (value === null ? null : ascii ? value.length : Buffer.byteLength(value))),
  };
}

function packIntegers(values: readonly (bigint | null)[]): PackedColumn {
  const integers: (number | null)[] = [];
  let rising = true;
  let last = 0;
  for (const value of values) {
    const integer = value === null ? null : Number(value);
    if (integer !== null && !Number.isSafeInteger(integer)) return { values };
    rising &&= integer !== null && integer >= last;
    last = integer ?? 0;
    integers.push(integer);
  }
  for (let index = rising ? integers.length - 1 : 0; index > 0; index--)
    integers[index]! -= integers[index - 1]!;
  return { integers, rising };
}

export function toColumns(rows: readonly Row[]): PackedColumn[] {
  return Array.from(rows[0] ?? [], (_, column) => {
    const values = rows.map((row) => row[column] as Value);
    const kind = rows.length < FEWEST_ROWS ? null : typeof values.find((value) => value !== null);
    if (kind === 'string') return packText(values as (string | null)[]);
    return kind === 'bigint' ? packIntegers(values as (bigint | null)[]) : { values };
  });
}

export function fromColumns(columns: readonly PackedColumn[], count: number): Row[] {
  const rows: Value[][] = [];
  for (let index = 0; index < count; index++) rows.push(new Array(columns.length));
  for (const [at, column] of columns.entries()) {
    if ('values' in column) {
      for (let index = 0; index < count; index++) rows[index]![at] = column.values[index] as Value;
    } else if ('integers' in column) {
      for (let index = 0, last = 0; index < count; index++) {
        const integer = column.integers[index] as number | null;
        last = (column.rising ? last : 0) + (integer ?? 0);
        rows[index]![at] = integer === null ? null : BigInt(last);
      }
    } else {
      // Each value is decoded by itself, because a slice of one string would keep the whole column alive.
      const text = Buffer.from(column.text.buffer, column.text.byteOffset, column.text.length);
      for (let index = 0, start = 0; index < count; index++) {
        const length = column.lengths[index] as number | null;
        rows[index]![at] = length === null ? null : text.toString('utf8', start, start + length);
        start += length ?? 0;
      }
    }
  }
  return rows;
}
