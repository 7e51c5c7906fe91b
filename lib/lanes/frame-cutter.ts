import type { Row } from '../values/types.js';
import type { RowChange } from './change.js';
import { compressBody, encodeBody, type FrameBody, fitsRecord, type Origin, type Section } from './frame.js';
import type { Route } from './routing.js';
import { PLAIN_FRAME_BYTES } from './stream.js';

/** A frame ends at the first end of a transaction after this much. */
export const USUAL_FRAME = { rows: 2000, bytes: 1_000_000 };
/** A transaction within this, that also compresses into one record, is applied in one step. */
export const LARGEST_FRAME = { rows: 20_000, bytes: 8_000_000 };

export type Entry =
  | { readonly route: Route; readonly change: RowChange; readonly row: Row; readonly bytes: number }
  | { readonly section: Section; readonly bytes: 0 };

function continuesTransaction(before: Entry, entry: Entry): boolean {
  if (!('change' in before && 'change' in entry)) return false;
  if (entry.change.snapshot) return entry.change.corrects === true;
  return before.change.major === entry.change.major && before.change.track === entry.change.track;
}

/** One lane's entries as frame bodies, cut between transactions wherever they fit. */
export function cutFrames(entries: readonly Entry[], local = false): Promise<FrameBody[]> {
  const parts: Promise<FrameBody[]>[] = [];
  let start = 0;
  let boundary = 0;
  let bytes = 0;
  for (let index = 0; index < entries.length; index++) {
    if (index > 0 && !continuesTransaction(entries[index - 1]!, entries[index]!)) boundary = index;
    const limit = boundary === index ? USUAL_FRAME : LARGEST_FRAME;
    if (index > start && (index - start >= limit.rows || bytes >= limit.bytes)) {
      const end = boundary > start ? boundary : index;
      parts.push(fitRecords(entries.slice(start, end), local));
      start = end;
      bytes = entries.slice(end, index).reduce((sum, entry) => sum + entry.bytes, 0);
    }
    bytes += entries[index]!.bytes;
  }
  return inOrder([...parts, fitRecords(entries.slice(start), local)]);
}

async function inOrder(parts: readonly Promise<FrameBody[]>[]): Promise<FrameBody[]> {
  return (await Promise.all(parts)).flat();
}

function boundaryNearMiddle(entries: readonly Entry[]): number {
  const middle = entries.length >> 1;
  for (let distance = 0; distance <= middle; distance++) {
    for (const index of [middle - distance, middle + distance]) {
      if (index > 0 && index < entries.length && !continuesTransaction(entries[index - 1]!, entries[index]!))
        return index;
    }
  }
  return middle;
}

function fitRecords(entries: readonly Entry[], local: boolean): Promise<FrameBody[]> {
  const plain = encodeBody(sectionsFrom(entries), true);
  if (local) return Promise.resolve([plain]);
  // Rows are held on to during compression only if they may have to be cut again.
  const divisible = entries.length > 1 && plain.bytes > PLAIN_FRAME_BYTES / 2;
  return compressOrCut(plain, divisible ? entries : null);
}

async function compressOrCut(plain: FrameBody, entries: readonly Entry[] | null): Promise<FrameBody[]> {
  const body = await compressBody(plain);
  if (!entries || fitsRecord(body)) return [body];
  const cut = boundaryNearMiddle(entries);
  return inOrder([fitRecords(entries.slice(0, cut), false), fitRecords(entries.slice(cut), false)]);
}

function sectionsFrom(entries: readonly Entry[]): Section[] {
  const sections: Section[] = [];
  let run: ChangeRun | undefined;
  for (const entry of entries) {
    if ('section' in entry) {
      sections.push(entry.section);
      run = undefined;
      continue;
    }
    if (!run) {
      run = new ChangeRun();
      sections.push(run.section);
    }
    run.add(entry.route, entry.change, entry.row);
  }
  return sections;
}

class ChangeRun {
  readonly section = {
    kind: 'changes' as const,
    origins: [] as Origin[],
    tags: [] as number[],
    majors: [] as number[],
    minors: [] as number[],
    rows: [] as Row[],
  };
  private major = 0;
  private minor = 0;

  add({ query, feed }: Route, change: RowChange, row: Row): void {
    const { origins, tags, majors, minors, rows } = this.section;
    const { track } = change;
    const mark = change.mark ?? null;
    const rewinds = change.snapshot === true || mark !== null;
    let index = origins.length - 1;
    for (; index >= 0; index--) {
      const one = origins[index]!;
      if (one.feed === feed && one.query === query && one.track === track) {
        if (one.rewinds === rewinds && one.mark === mark) break;
      }
    }
    if (index < 0) index = origins.push({ query, feed, track, rewinds, mark }) - 1;
    tags.push(2 * index + (change.kind === 'delete' ? 1 : 0));
    majors.push(change.major - this.major);
    minors.push(change.minor - this.minor);
    rows.push(row);
    this.major = change.major;
    this.minor = change.minor;
  }
}
