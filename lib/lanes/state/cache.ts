import type { OperatorState, StateKey, StatePage, StateRange } from '../../operators/operator.js';
import { packBriefly } from '../../values/packing.js';
import type { Store, StorePage, StoreWrite } from '../store.js';
import { inRange, type Listed } from './item-order.js';
import { Items } from './items.js';
import { NONE } from './name-table.js';

const MOST_SKIPPED = 1000;
/** Old values and deleted items are cleared out once they take this, and several times what the rest does. */
const LEAST_WASTE = 4_000_000;

interface Scope {
  items: Items;
}

interface UnreadRange {
  readonly index: number;
  readonly range: StateRange;
  readonly partition: number;
  readonly written: readonly Listed[];
}

/** A lane's view of state: the store, under what it has read before and what this step has written. */
export class StateCache {
  private readonly scopes = new Map<string, Scope>();
  /** Items written, and bytes read or written, since `takeWrites`. */
  writes = 0;
  bytes = 0;

  constructor(private readonly store: Pick<Store, 'get' | 'scan'>) {}

  /** `isNew` says that the store holds nothing under the prefix for this lane. */
  scope(prefix: string, isNew = false): OperatorState {
    const scope = this.scopes.get(prefix) ?? { items: new Items(prefix, isNew) };
    this.scopes.set(prefix, scope);
    return {
      get: (keys) => this.get(scope.items, keys),
      scan: (ranges) => this.scan(scope.items, ranges),
      put: (key, value) => this.write(scope.items, key, packBriefly(value)),
      delete: (key) => this.write(scope.items, key, null),
    };
  }

  private remember(items: Items, partition: number, sort: string, stored: Uint8Array | undefined): number {
    const known = items.findItem(partition, sort);
    if (known !== NONE) return known;
    this.bytes += stored?.length ?? 0;
    return items.remember(partition, sort, stored ?? null);
  }

  private async get<T>(items: Items, keys: readonly StateKey[]): Promise<(T | undefined)[]> {
    const values: unknown[] = [];
    const missing: number[] = [];
    for (const { partition: name, sort } of keys) {
      const partition = items.findPartition(name);
      const item = items.findItem(partition, sort);
      if (item === NONE && !items.isComplete(partition)) missing.push(values.length);
      values.push(item === NONE ? undefined : items.read(item));
    }
    if (missing.length > 0) {
      const stored = await this.store.get(
        missing.map((at) => ({ partition: items.storeName(keys[at]!.partition), sort: keys[at]!.sort })),
      );
      for (const [index, at] of missing.entries()) {
        const { partition, sort } = keys[at]!;
        values[at] = items.read(this.remember(items, items.partition(partition), sort, stored[index]));
      }
    }
    return values as (T | undefined)[];
  }

  private async scan<T>(items: Items, ranges: readonly StateRange[]): Promise<StatePage<T>[]> {
    const pages: StatePage<unknown>[] = new Array(ranges.length);
    let unread: UnreadRange[] = [];
    ranges.forEach((range, index) => {
      const known = items.findPartition(range.partition);
      if (items.isComplete(known)) pages[index] = items.page(known, range);
      else {
        const partition = items.partition(range.partition);
        unread.push({ index, range, partition, written: items.writtenIn(partition) });
      }
    });
    while (unread.length > 0) {
      const stored = await this.store.scan(
        unread.map(({ range, written }) => ({
          ...range,
          partition: items.storeName(range.partition),
          // One more shows that a partition has ended, and this step may have deleted some.
          limit: range.limit + 1 + Math.min(MOST_SKIPPED, written.length),
        })),
      );
      unread = unread.flatMap((read, at) => {
        const page = this.overlay(items, read, stored[at]!);
        pages[read.index] = page;
        if (page.entries.length > 0 || !page.more) return [];
        const bound = { [read.range.descending ? 'below' : 'above']: stored[at]!.entries.at(-1)!.sort };
        return [{ ...read, range: { ...read.range, ...bound } }];
      });
    }
    return pages as StatePage<T>[];
  }

  private overlay(items: Items, { range, partition, written }: UnreadRange, stored: StorePage) {
    const found = new Map<string, number>();
    for (const { sort, value } of stored.entries)
      found.set(sort, this.remember(items, partition, sort, value));
    if (!stored.more && range.above === undefined && range.below === undefined) {
      items.setComplete(partition);
      return items.page(partition, range);
    }
    const end = stored.more ? stored.entries.at(-1)!.sort : undefined;
    const covered = (sort: string) =>
      inRange(sort, range) && (end === undefined || (range.descending ? sort >= end : sort <= end));
    for (const { sort, item } of written) if (covered(sort)) found.set(sort, item);
    const live = [...found.keys()].filter((sort) => items.isPresent(found.get(sort)!)).sort();
    if (range.descending) live.reverse();
    return {
      entries: live.slice(0, range.limit).map((sort) => ({ sort, value: items.read(found.get(sort)!) })),
      more: stored.more || live.length > range.limit,
    };
  }

  private write(items: Items, { partition, sort }: StateKey, value: Uint8Array | null): void {
    if (items.write(items.partition(partition), sort, value)) this.writes++;
    if (value) this.bytes += value.length + sort.length;
  }

  /** Ends a step. The cache stays true only if these writes are then committed and made. */
  takeWrites(): StoreWrite[] {
    const writes: StoreWrite[] = [];
    for (const { items } of this.scopes.values()) items.takeWrites(writes);
    this.writes = 0;
    this.bytes = 0;
    return writes;
  }

  /** Between steps: drops the largest scopes' oldest items, so that small dimensions stay warm. */
  shrinkTo(bytes: number): void {
    const scopes = [...this.scopes.values()].sort((a, b) => a.items.bytes - b.items.bytes);
    const isOver = scopes.reduce((sum, { items }) => sum + items.bytes, 0) > bytes;
    // Shrinking copies what stays, so it makes room for a good while.
    let room = isOver ? bytes / 2 : Infinity;
    for (const [index, scope] of scopes.entries()) {
      const share = room / (scopes.length - index);
      const { items } = scope;
      if (items.bytes > Math.min(share, LEAST_WASTE + 4 * items.liveBytes))
        scope.items = items.compacted(share);
      room -= scope.items.bytes;
    }
  }
}
