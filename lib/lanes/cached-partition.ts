import type { StateRange } from '../operators/operator.js';

export function inRange(sort: string, { above, below }: StateRange): boolean {
  return (above === undefined || sort > above) && (below === undefined || sort < below);
}

/** What a lane knows of one partition of state. */
export class CachedPartition {
  /** An undefined value is known to be absent. */
  readonly items = new Map<string, unknown>();
  /** Written in this step, each with whether the store may hold it. */
  dirty: Map<string, boolean> | null = null;
  /** Items that the store keeps out of line. */
  large: Set<string> | null = null;
  bytes = 0;
  private sorted: string[] | null = null;
  private added: string[] = [];

  constructor(
    /** Its name in the store. */
    readonly name: string,
    /** `items` holds all that there is. */
    public complete: boolean,
  ) {}

  knows(sort: string): boolean {
    return this.complete || this.items.has(sort);
  }

  set(sort: string, value: unknown): void {
    if (this.sorted && value !== undefined && this.items.get(sort) === undefined) this.added.push(sort);
    if (value === undefined && this.complete) this.items.delete(sort);
    else this.items.set(sort, value);
  }

  private liveKeys(): string[] {
    if (!this.sorted) this.sorted = [...this.items.keys()].sort();
    else if (this.added.length > 0 || this.sorted.length > 2 * this.items.size) {
      // Two sorted runs, which the sort merges in one pass.
      const merged = this.sorted.concat(this.added.sort()).sort();
      this.sorted = merged.filter((sort, index) => sort !== merged[index - 1] && this.items.has(sort));
      this.added = [];
    }
    return this.sorted;
  }

  /** Only for a complete partition. */
  page(range: StateRange): { entries: { sort: string; value: unknown }[]; more: boolean } {
    const keys = this.items.size > 1 ? this.liveKeys() : [...this.items.keys()];
    const { above, below, descending, limit } = range;
    const start = descending
      ? firstIndex(keys, (sort) => below !== undefined && sort >= below) - 1
      : firstIndex(keys, (sort) => above === undefined || sort > above);
    const entries: { sort: string; value: unknown }[] = [];
    for (let index = start; index >= 0 && index < keys.length; index += descending ? -1 : 1) {
      const sort = keys[index]!;
      if (!inRange(sort, range)) break;
      const value = this.items.get(sort);
      if (value === undefined) continue;
      if (entries.length === limit) return { entries, more: true };
      entries.push({ sort, value });
    }
    return { entries, more: false };
  }
}

function firstIndex(keys: readonly string[], reached: (sort: string) => boolean): number {
  let low = 0;
  let high = keys.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (reached(keys[middle]!)) high = middle;
    else low = middle + 1;
  }
  return low;
}
