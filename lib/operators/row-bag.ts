import { BinloomError } from '../report/errors.js';
import type { Row } from '../values/types.js';
import type { Delta, OperatorState, StateKey } from './operator.js';
import { sameRow } from './row-identity.js';

/** `matches` is kept only by an outer join with a condition: how many rows of the other side this one meets. */
export type BagEntry = readonly [row: Row, count: number, matches?: number];

/** Stored format: the rows of one identity. That is one row, or a few while lanes race. */
export type RowBag = readonly BagEntry[];

export function unknownRowError(): BinloomError {
  return new BinloomError(
    "A change takes back a row that the job's state does not hold, so the state no longer matches the sources.",
    'Run `binloom resync` to read the sources again. If the error stays, run the job on a new state.',
  );
}

/** A stored count after a delta. */
export function addCount(stored: number, change: number): number {
  if (stored + change < 0) throw unknownRowError();
  return stored + change;
}

export function addToBag(bag: RowBag, { row, count }: Delta): RowBag {
  const at = bag.findIndex((entry) => sameRow(entry[0], row));
  const entry = bag[at];
  if (!entry) return [...bag, [row, addCount(0, count)]];
  const total = addCount(entry[1], count);
  if (total === 0) return bag.toSpliced(at, 1);
  return bag.with(at, entry[2] ? [row, total, entry[2]] : [row, total]);
}

/** Applies deltas to their bags with one read, and one write for each bag. A null key skips the delta. */
export async function editBags<D extends Delta>(
  state: OperatorState,
  deltas: readonly D[],
  keys: readonly (StateKey | null)[],
  edit: (bag: RowBag, delta: D) => RowBag = addToBag,
): Promise<void> {
  const distinct: StateKey[] = [];
  const seen = new Map<string, number>();
  const places = keys.map((key) => {
    if (!key) return -1;
    const text = `${key.partition}\n${key.sort}`;
    const place = seen.get(text) ?? distinct.push(key) - 1;
    seen.set(text, place);
    return place;
  });
  if (distinct.length === 0) return;
  const bags = [...(await state.get<RowBag>(distinct))];
  places.forEach((place, index) => {
    if (place >= 0) bags[place] = edit(bags[place] ?? [], deltas[index]!);
  });
  distinct.forEach((key, place) => {
    if (bags[place]!.length > 0) state.put(key, bags[place]);
    else state.delete(key);
  });
}
