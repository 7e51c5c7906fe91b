import { type Random, seeds } from './random.js';

/**
 * The source tables. All have the columns (id, r, n, s, ts), and `a` has two shards.
 * `d` only grows and `r` never names a row of it before that exists, so a lookup has one right answer.
 * `v` is versioned by `ts`, `m` has no key, and `e` is append-only.
 */
export const TABLES = ['a_0', 'a_1', 'b', 'c', 'd', 'v', 'm', 'e'] as const;
const ORDINARY = ['a_0', 'a_1', 'b', 'c'];

/** Tables of a server, which a snapshot can read. The others are files of messages. */
export const isOnServer = (table: string) => table !== 'm' && table !== 'e';

export interface SourceRow {
  readonly id: number;
  readonly r: number | null;
  readonly n: number | null;
  readonly s: string | null;
  readonly ts: string;
}

export interface LogEvent {
  readonly changes: { table: string; kind: 'put' | 'delete'; row: SourceRow }[];
  readonly truncated?: string;
  /** This table changed in ways that the log does not show, and must be read again. */
  readonly reloaded?: string;
}

type Contents = Record<string, SourceRow[]>;

export interface History {
  readonly log: LogEvent[];
  /** By position: the tables after that many events. */
  readonly contents: Contents[];
  /** The positions at which the sources are quiet. At the last, every row that can be deleted is. */
  readonly stops: number[];
}

export function randomHistory(
  random: Random,
  tablesRead: readonly string[],
  stretches: readonly number[],
): History {
  const now: Contents = Object.fromEntries(TABLES.map((table) => [table, []]));
  const history: History = { log: [], contents: [], stops: [] };
  const ids = random.pick([3, 6, 6, 10]);
  // Long texts push journals and backlogs out of the lane's record, and overflow sort keys.
  const padding = random.chance(0.08) ? 'x'.repeat(3000) : '';
  const texts = ['a', `${padding}b`, `${padding}ab`, padding];
  const some = (values) => (random.chance(0.15) ? null : random.pick(values));
  const rowWith = (id) => ({
    id,
    r: some([...now.d.map((row) => row.id), 0]),
    n: some([0, 1, 2, 3, 5, 8]),
    s: some(texts),
    ts: `2025-01-01 00:00:0${random.between(0, 9)}.000`,
  });

  function record(event?: LogEvent) {
    if (event) history.log.push(event);
    history.contents.push(Object.fromEntries(TABLES.map((table) => [table, [...now[table]]])));
  }

  function remove(table, row) {
    now[table].splice(now[table].indexOf(row), 1);
    return { table, kind: 'delete', row };
  }

  function put(table, row) {
    if (isOnServer(table)) now[table] = now[table].filter(({ id }) => id !== row.id);
    now[table].push(row);
    return { table, kind: 'put', row };
  }

  function change(table) {
    const old = random.pick(now[table]);
    if (table === 'd') return now.d.length < 5 ? [put(table, rowWith(now.d.length + 1))] : [];
    if (table === 'e') return [put(table, rowWith(random.between(1, ids)))];
    const draw = old ? random.fraction() : 0;
    if (draw < 0.45)
      return [put(table, old && table === 'm' && draw < 0.15 ? { ...old } : rowWith(random.between(1, ids)))];
    if (draw < 0.65) return [remove(table, old)];
    if (draw < 0.75) return [remove(table, old), put(table, { ...old, id: random.between(1, ids) })];
    const column = random.pick(['r', 'n', 's', 'ts']);
    const updated = { ...old, [column]: rowWith(0)[column] };
    return table === 'm' ? [remove(table, old), put(table, updated)] : [put(table, updated)];
  }

  const changes = (tables, count) => seeds(count).flatMap(() => change(random.pick(tables)));
  const ordinary = ORDINARY.filter((table) => tablesRead.includes(table));
  const changing = [...new Set([...tablesRead, 'd'])];

  changes(['d'], random.between(1, 4));
  for (const table of ordinary) changes([table], random.between(0, ids + 2));
  record();
  for (const length of stretches) {
    for (let event = 0; event < length; event++) {
      const table = random.pick(ordinary);
      if (table && random.chance(0.04)) {
        now[table] = [];
        record({ changes: [], truncated: table });
      } else if (table && random.chance(0.05)) {
        changes([table], 3);
        record({ changes: [], reloaded: table });
      } else record({ changes: changes(changing, random.pick([1, 1, 2, 6])) });
    }
    history.stops.push(history.log.length);
  }
  // `d` goes last, after the rows that look it up.
  for (const table of [...random.shuffled([...ORDINARY, 'v', 'm']), 'd']) {
    if (now[table].length > 0) record({ changes: [...now[table]].map((row) => remove(table, row)) });
  }
  history.stops.push(history.log.length);
  return history;
}

/** The versions of `v` up to a position. A delete is dated by the row that it removes. */
export function versionsUpTo({ log }: History, position: number) {
  return log
    .slice(0, position)
    .flatMap(({ changes }) => changes.filter(({ table }) => table === 'v'))
    .map(({ kind, row }, arrival) => ({ ...row, arrival, deleted: kind === 'delete' }));
}
