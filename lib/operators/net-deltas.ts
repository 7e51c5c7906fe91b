import type { Delta } from './operator.js';
import { identityOf, sameRow } from './row-identity.js';

/** A delta with its row's identity. */
export interface RowDelta extends Delta {
  readonly id: string;
}

/** The net effect of a batch, as one list for each identity that changed, retractions first. */
export function netByIdentity(deltas: readonly Delta[], key: readonly number[] | null): RowDelta[][] {
  const lists = new Map<string, RowDelta[]>();
  for (const { row, count } of deltas) {
    if (count === 0) continue;
    const id = identityOf(row, key);
    const list = lists.get(id);
    if (!list) {
      lists.set(id, [{ id, row, count }]);
      continue;
    }
    let at = 0;
    while (at < list.length && !sameRow(list[at]!.row, row)) at++;
    const net = count + (at < list.length ? list.splice(at, 1)[0]!.count : 0);
    if (net > 0) list.push({ id, row, count: net });
    else if (net < 0) list.unshift({ id, row, count: net });
  }
  return [...lists.values()].filter((list) => list.length > 0);
}
