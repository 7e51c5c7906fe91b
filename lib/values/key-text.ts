import { createHash } from 'node:crypto';
import type { Row, Value } from './types.js';

const NEEDS_ESCAPE = /[^ -:<-[\]-~]/;
const EVERY_ESCAPE = new RegExp(NEEDS_ESCAPE, 'g');
export const LONGEST_PLAIN_KEY = 400;

/** Stored format: state is spread over this many buckets, and each bucket belongs to one lane. */
export const BUCKETS = 256;

function escapeUnit(unit: string): string {
  return `\\${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

function valueText(value: Value): string {
  if (typeof value === 'string') {
    return NEEDS_ESCAPE.test(value) ? `'${value.replace(EVERY_ESCAPE, escapeUnit)};` : `'${value};`;
  }
  if (value === null) return ';';
  if (typeof value === 'object') {
    return `#${Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64')};`;
  }
  return `${value};`;
}

/**
 * Stored format: printable ASCII that is equal for two rows of the same types only when they are equal.
 * The text of a row's first values is a prefix of the row's text. It does not keep SQL order.
 */
export function keyText(row: Row, columns?: readonly number[]): string {
  let text = '';
  if (columns) for (const column of columns) text += valueText(row[column] as Value);
  else for (const value of row) text += valueText(value);
  return text;
}

/** Keeps the first 400 characters and hashes the rest, so that any key fits a store's limit. */
export function boundedKey(text: string): string {
  if (text.length <= LONGEST_PLAIN_KEY) return text;
  return text.slice(0, LONGEST_PLAIN_KEY) + createHash('sha256').update(text).digest('base64url');
}

/** Stored format: FNV-1a, folded, because its low bits alone spread counters poorly. */
export function bucketOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return ((hash ^ (hash >>> 15) ^ (hash >>> 24)) >>> 0) % BUCKETS;
}

export function pick(row: Row, columns: readonly number[]): Row {
  return columns.map((column) => row[column] as Value);
}
