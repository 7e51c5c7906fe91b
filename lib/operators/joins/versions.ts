import type { Row } from '../../values/types.js';
import type { OperatorState, StateRange } from '../operator.js';

/** Read first for every key, because most rows want one of them and a short history is then cached whole. */
const RECENT = 8;
const PRUNED_AT_ONCE = 32;

/** Added to a time, it makes a bound that takes that time in. */
const AFTER = '~~';

/** Stands for versions that the history bound removed, up to the next stored one. */
export const FORGOTTEN = 0;

/** Stored format: the row, or null from a delete on. */
export type VersionValue = Row | null | typeof FORGOTTEN;

export interface Version {
  /** The time from which it holds. Times of one type sort as text. */
  readonly sort: string;
  readonly value: VersionValue;
}

export const versionsPartition = (group: string) => `v${group}`;

/** Left rows are sorted by time, then identity. */
export const leftPartition = (group: string) => `l${group}`;

/** For each key and time, the newest stored version at or before it. */
export async function versionsAt(
  state: OperatorState,
  moments: readonly { readonly group: string; readonly time: string }[],
): Promise<(Version | undefined)[]> {
  if (moments.length === 0) return [];
  const groups = [...new Set(moments.map(({ group }) => group))];
  const pages = await state.scan<VersionValue>(
    groups.map((group) => ({ partition: versionsPartition(group), descending: true, limit: RECENT })),
  );
  const recent = new Map(groups.map((group, index) => [group, pages[index]!]));
  const older: StateRange[] = [];
  const olderPlaces: number[] = [];
  const found = moments.map(({ group, time }, place) => {
    const { entries, more } = recent.get(group)!;
    const version = entries.find(({ sort }) => sort <= time);
    if (!version && more) {
      older.push({ partition: versionsPartition(group), below: time + AFTER, descending: true, limit: 1 });
      olderPlaces.push(place);
    }
    return version;
  });
  const olderPages = older.length > 0 ? await state.scan<VersionValue>(older) : [];
  for (const [index, page] of olderPages.entries()) found[olderPlaces[index]!] = page.entries[0];
  return found;
}

/** Stored format: the last version that pruning has dealt with, and whether forgotten time ends with it. */
type PruneMark = readonly [sort: string, forgotten: boolean];

/**
 * Removes versions that were replaced before `horizon` and that no stored row joins to. Their time stays
 * marked as forgotten, so a row that falls in it is refused, and never joined to an older version.
 */
export async function pruneVersions(
  state: OperatorState,
  keys: readonly { readonly group: string; readonly horizon: string; readonly arrivals: number }[],
): Promise<void> {
  if (keys.length === 0) return;
  const markKeys = keys.map(({ group }) => ({ partition: `h${group}`, sort: '' }));
  const marks = await state.get<PruneMark>(markKeys);
  const pages = await state.scan<VersionValue>(
    keys.map(({ group, horizon, arrivals }, index) => ({
      partition: versionsPartition(group),
      above: marks[index]?.[0],
      below: horizon,
      limit: PRUNED_AT_ONCE + arrivals,
    })),
  );
  const users = await state.scan(
    pages.flatMap(({ entries }, index) =>
      entries.slice(1).map((next, at) => ({
        partition: leftPartition(keys[index]!.group),
        above: entries[at]!.sort,
        below: next.sort,
        limit: 1,
      })),
    ),
  );
  let next = 0;
  for (const [index, { entries }] of pages.entries()) {
    let mark = marks[index];
    for (const { sort } of entries.slice(0, -1)) {
      const key = { partition: versionsPartition(keys[index]!.group), sort };
      const unused = users[next++]!.entries.length === 0;
      if (unused && mark?.[1]) state.delete(key);
      else if (unused) state.put(key, FORGOTTEN);
      mark = [sort, unused];
    }
    if (mark !== marks[index]) state.put(markKeys[index]!, mark);
  }
}
