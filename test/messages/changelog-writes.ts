import { onTestFinished } from 'vitest';
import { silentLog } from '../../lib/report/log.js';
import { feedOf } from './rig.js';

export const EVERY_TYPE =
  '*id BIGINT, d DECIMAL(40,3), f FLOAT, x DOUBLE, s STRING, b BYTES, ok BOOLEAN, day DATE, t TIME(3), ts TIMESTAMP(6), at TIMESTAMP_LTZ(3)';

export function targetOf(columns, options) {
  const feed = feedOf(columns, options);
  return {
    table: feed.table,
    columns: feed.columns,
    key: feed.key.length > 0 ? feed.key : null,
    timeZone: 'UTC',
    log: silentLog,
  };
}

export function openSink(connector, columns, options) {
  const sink = connector.open(targetOf(columns, options));
  onTestFinished(() => sink.close());
  return sink;
}

export function batchOf(writes, rest = {}) {
  return { writes, version: 1, deadline: Date.now() + 120_000, onBadRow: 'stop', ...rest };
}

/** Inserts, updates to and from NULL, and a delete, after which one row is `left`. */
export function everyTypeWrites() {
  const values = [
    -(10n ** 39n) - 1n,
    Math.fround(0.7),
    Number.NaN,
    '会议 "\n\u0000',
    Buffer.of(0, 255),
    true,
  ];
  const times = ['0000-00-00', '-101:02:03.004', '2024-03-10 02:30:00.123456', '1969-12-31 23:59:59.999'];
  const full = (id) => [id, ...values, ...times];
  const empty = (id) => full(id).fill(null, 1);
  const [a, b] = [2n ** 53n + 1n, 2n ** 53n];
  const steps = [
    [null, empty(a)],
    [null, full(b)],
    [empty(a), full(a)],
    [full(b), empty(b)],
    [empty(b), null],
  ];
  return {
    writes: steps.map(([before, row]) => ({ key: [(row ?? before)[0]], before, row })),
    left: full(a),
  };
}

/** Each of `keys` rows `(id, n)` counts up from 0. */
export function counterWrites(keys, steps) {
  return Array.from({ length: keys * steps }, (_, index) => {
    const [id, n] = [index % keys, Math.floor(index / keys)];
    return { key: [id], before: n > 0 ? [id, n - 1] : null, row: [id, n] };
  });
}
