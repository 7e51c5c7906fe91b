import type { StateRange } from '../operators/operator.js';

export function inRange(sort: string, { above, below }: StateRange): boolean {
  return (above === undefined || sort > above) && (below === undefined || sort < below);
}

/** One item, as the lane knows it. */
export interface Slot {
  readonly sort: string;
  /** Undefined if it is known to be absent. */
  value: unknown;
  /** Its size in the store: 0 if it is not there, -1 if that is not known. */
  stored: number;
  /** Written in this step. */
  dirty: boolean;
}

/** What a lane knows of one partition of state. */
export class CachedPartition {
  readonly slots = new Map<string, Slot>();
  dirty: Slot[] | null = null;
  /** Roughly what it takes of the heap. */
  bytes = 0;
  private sorted: Slot[] | null = null;
  private added: Slot[] | null = null;

  constructor(
    /** Its name in the store. */
    readonly name: string,
    /** `slots` holds all that there is. */
    public complete: boolean,
  ) {}

  add(sort: string, value: unknown, stored: number): Slot {
    const slot = { sort, value, stored, dirty: false };
    this.slots.set(sort, slot);
    this.added?.push(slot);
    return slot;
  }

  /** A slot that has been dropped has no value, and is never used again. */
  private inOrder(): Slot[] {
    const bySort = (a: Slot, b: Slot) => (a.sort < b.sort ? -1 : 1);
    if (this.slots.size <= 1) return [...this.slots.values()];
    if (!this.sorted) this.sorted = [...this.slots.values()].sort(bySort);
    else if (this.added!.length > 0 || this.sorted.length > 2 * this.slots.size) {
      const isKept = (slot: Slot) => slot.value !== undefined || this.slots.get(slot.sort) === slot;
      // Two sorted runs, which the sort merges in one pass.
      this.sorted = this.sorted.concat(this.added!.sort(bySort)).filter(isKept).sort(bySort);
    }
    this.added = [];
    return this.sorted;
  }

  /** Only for a complete partition. */
  page(range: StateRange): { entries: { sort: string; value: unknown }[]; more: boolean } {
    const slots = this.inOrder();
    const { above, below, descending, limit } = range;
    const start = descending
      ? firstIndex(slots, (sort) => below !== undefined && sort >= below) - 1
      : firstIndex(slots, (sort) => above === undefined || sort > above);
    const entries: { sort: string; value: unknown }[] = [];
    for (let index = start; index >= 0 && index < slots.length; index += descending ? -1 : 1) {
      const { sort, value } = slots[index]!;
      if (!inRange(sort, range)) break;
      if (value === undefined) continue;
      if (entries.length === limit) return { entries, more: true };
      entries.push({ sort, value });
    }
    return { entries, more: false };
  }

  /** Forgets an absent item, which a complete partition need not remember. */
  drop(slot: Slot): void {
    this.slots.delete(slot.sort);
    // A partition that is no longer scanned must not gather the slots that come and go.
    if (this.added && this.added.length > 2 * this.slots.size + 16) this.sorted = this.added = null;
  }
}

function firstIndex(slots: readonly Slot[], reached: (sort: string) => boolean): number {
  let low = 0;
  let high = slots.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (reached(slots[middle]!.sort)) high = middle;
    else low = middle + 1;
  }
  return low;
}
