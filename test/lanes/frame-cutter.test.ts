import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { sectionsOf } from '../../lib/lanes/frame.js';
import { cutFrames, LARGEST_FRAME } from '../../lib/lanes/frame-cutter.js';
import { PLAIN_FRAME_BYTES } from '../../lib/lanes/stream.js';
import { approximateSize } from '../../lib/values/packing.js';

const route = { query: 'q1', feed: 0 };

/** Each row holds the number of its transaction. */
function transactions(sizes, padding = () => null) {
  return sizes.flatMap((size, major) =>
    Array.from({ length: size }, (_, minor) => {
      const row = [major, padding()];
      return {
        route,
        change: { kind: 'put', track: 't', major, minor, row },
        row,
        bytes: approximateSize(row),
      };
    }),
  );
}

const rowsOf = (body) => sectionsOf(body).flatMap((section) => section.rows);
const transactionsOf = (body) => [...new Set(rowsOf(body).map(([major]) => major))];

test('frames end between transactions, and keep every row in order', () => {
  const entries = transactions([1500, 1500, 1, 9000, 1999, 2]);
  const bodies = cutFrames(entries);
  expect(bodies.map(transactionsOf)).toEqual([
    [0, 1],
    [2, 3],
    [4, 5],
  ]);
  expect(bodies.flatMap(rowsOf)).toEqual(entries.map(({ row }) => row));
});

test('only a transaction that fits no frame is cut', () => {
  const bodies = cutFrames(transactions([10, LARGEST_FRAME.rows, LARGEST_FRAME.rows + 1]));
  expect(bodies.map(({ rows }) => rows)).toEqual([10, LARGEST_FRAME.rows, LARGEST_FRAME.rows, 1]);
});

test('rows that do not compress are parted, between transactions, until each frame fits a record', () => {
  const bodies = cutFrames(transactions([3, 8], () => randomBytes(100_000)));
  expect(bodies.map(transactionsOf)).toEqual([[0], [1]]);
  expect(bodies.filter(({ data }) => data.length > PLAIN_FRAME_BYTES)).toEqual([]);
});

test('a single row larger than a record travels alone and whole', () => {
  const entries = transactions([2], () => randomBytes(2_000_000));
  expect(cutFrames(entries).map((body) => rowsOf(body).map(([, bytes]) => bytes.length))).toEqual([
    [2_000_000],
    [2_000_000],
  ]);
});
