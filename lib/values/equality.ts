import type { Row, Value } from './types.js';

/** Identity, not SQL's `=`: NULL equals NULL, and NaN equals NaN. */
export function sameValue(a: Value, b: Value): boolean {
  if (a instanceof Uint8Array) return b instanceof Uint8Array && Buffer.compare(a, b) === 0;
  return Object.is(a, b);
}

export function sameValues(a: Row, b: Row, columns: readonly number[]): boolean {
  for (const column of columns) if (!sameValue(a[column] as Value, b[column] as Value)) return false;
  return true;
}
