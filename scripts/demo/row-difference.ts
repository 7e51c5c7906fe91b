import type { Rows } from './example.js';

export type TextRow = readonly (string | null)[];

/** Drivers give one value as a number, a bigint or text. */
export function asText(rows: Rows): TextRow[] {
  return rows.map((row) =>
    Object.values(row).map((value) => {
      if (value === null || value === undefined) return null;
      return typeof value === 'object' ? JSON.stringify(value) : String(value);
    }),
  );
}

/** The rows of `rows` that `others` lacks, counting repeats. */
export function without(rows: readonly TextRow[], others: readonly TextRow[]): TextRow[] {
  const counts = new Map<string, number>();
  for (const key of others.map((row) => JSON.stringify(row))) counts.set(key, (counts.get(key) ?? 0) + 1);
  return rows.filter((row) => {
    const key = JSON.stringify(row);
    const count = counts.get(key) ?? 0;
    counts.set(key, count - 1);
    return count <= 0;
  });
}

/** Throws, naming a few of the rows that differ, unless the two hold the same rows. */
export function assertSameRows(name: string, actual: readonly TextRow[], expected: readonly TextRow[]): void {
  const [missing, extra] = [without(expected, actual), without(actual, expected)];
  if (missing.length + extra.length === 0) return;
  const some = (label: string, rows: TextRow[]) =>
    rows.slice(0, 8).map((row) => `${label} ${JSON.stringify(row)}`);
  const counts = `${name} lacks ${missing.length} of ${expected.length} rows, and has ${extra.length} too many:`;
  throw new Error([counts, ...some('missing', missing), ...some('extra  ', extra)].join('\n'));
}
