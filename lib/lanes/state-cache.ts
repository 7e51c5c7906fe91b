import type { OperatorState, StateKey, StatePage, StateRange } from '../operators/operator.js';
import { boundedKey } from '../values/key-text.js';
import { approximateSize, pack, unpack } from '../values/packing.js';
import { CachedPartition, inRange, type Slot } from './cached-partition.js';
import { PLAIN_VALUE_BYTES, type Store, type StorePage, type StoreWrite } from './store.js';

/** What a cached item or partition costs in the heap, beside its packed size. */
const ITEM_OVERHEAD = 220;
const HEAP_PER_BYTE = 3;
const MOST_SKIPPED = 1000;
/** Sizing every written value costs more than it tells, while they are small. */
const SIZED_EVERY = 16;
const SMALL_VALUE_BYTES = 1000;

const heapBytesOf = (packedBytes: number) => ITEM_OVERHEAD + HEAP_PER_BYTE * packedBytes;

interface Scope {
  readonly prefix: string;
  readonly partitions: Map<string, CachedPartition>;
  /** The cache has seen every write ever made under this prefix, so what it lacks does not exist. */
  whole: boolean;
  /** Of the last value that was sized. */
  valueBytes: number;
  writes: number;
}

/** A lane's view of state: the store, under what it has read before and what this step has written. */
export class StateCache {
  private readonly scopes = new Map<string, Scope>();
  private dirty: CachedPartition[] = [];
  private heapBytes = 0;
  /** Items written, and bytes read or written, since `takeWrites`. */
  writes = 0;
  bytes = 0;

  constructor(private readonly store: Pick<Store, 'get' | 'scan'>) {}

  /** `isNew` says that the store holds nothing under the prefix for this lane. */
  scope(prefix: string, isNew = false): OperatorState {
    const scope = this.scopes.get(prefix) ?? {
      prefix,
      partitions: new Map(),
      whole: isNew,
      valueBytes: 0,
      writes: 0,
    };
    this.scopes.set(prefix, scope);
    return {
      get: (keys) => this.get(scope, keys),
      scan: (ranges) => this.scan(scope, ranges),
      put: (key, value) => this.write(scope, key, value),
      delete: (key) => this.write(scope, key, undefined),
    };
  }

  private partition(scope: Scope, name: string): CachedPartition {
    let partition = scope.partitions.get(name);
    if (!partition) {
      partition = new CachedPartition(scope.prefix + boundedKey(name), scope.whole);
      scope.partitions.set(name, partition);
      this.charge(partition, 2 * ITEM_OVERHEAD);
    }
    return partition;
  }

  private charge(partition: CachedPartition, heapBytes: number): void {
    partition.bytes += heapBytes;
    this.heapBytes += heapBytes;
  }

  private remember(partition: CachedPartition, sort: string, stored: Uint8Array | undefined): Slot {
    const known = partition.slots.get(sort);
    if (known) return known;
    const length = stored?.length ?? 0;
    this.bytes += length;
    this.charge(partition, heapBytesOf(length));
    return partition.add(sort, stored && unpack(stored), length);
  }

  private async get<T>(scope: Scope, keys: readonly StateKey[]): Promise<(T | undefined)[]> {
    const values: unknown[] = new Array(keys.length);
    const missing: { index: number; cached: CachedPartition; partition: string; sort: string }[] = [];
    for (let index = 0; index < keys.length; index++) {
      const { partition, sort } = keys[index]!;
      const cached = this.partition(scope, partition);
      const slot = cached.slots.get(sort);
      values[index] = slot?.value;
      if (!slot && !cached.complete) missing.push({ index, cached, partition: cached.name, sort });
    }
    if (missing.length > 0) {
      const stored = await this.store.get(missing);
      for (const [at, { index, cached, sort }] of missing.entries())
        values[index] = this.remember(cached, sort, stored[at]).value;
    }
    return values as (T | undefined)[];
  }

  private async scan<T>(scope: Scope, ranges: readonly StateRange[]): Promise<StatePage<T>[]> {
    const pages: StatePage<unknown>[] = new Array(ranges.length);
    let unread: { index: number; range: StateRange; partition: CachedPartition }[] = [];
    ranges.forEach((range, index) => {
      const partition = this.partition(scope, range.partition);
      if (partition.complete) pages[index] = partition.page(range);
      else unread.push({ index, range, partition });
    });
    while (unread.length > 0) {
      const stored = await this.store.scan(
        unread.map(({ range, partition }) => ({
          ...range,
          partition: partition.name,
          // One more shows that a partition has ended, and this step may have deleted some.
          limit: range.limit + 1 + Math.min(MOST_SKIPPED, partition.dirty?.length ?? 0),
        })),
      );
      unread = unread.flatMap((read, at) => {
        const page = this.overlay(read.partition, read.range, stored[at]!);
        pages[read.index] = page;
        if (page.entries.length > 0 || !page.more) return [];
        const bound = { [read.range.descending ? 'below' : 'above']: stored[at]!.entries.at(-1)!.sort };
        return [{ ...read, range: { ...read.range, ...bound } }];
      });
    }
    return pages as StatePage<T>[];
  }

  private overlay(partition: CachedPartition, range: StateRange, stored: StorePage): StatePage<unknown> {
    for (const { sort, value } of stored.entries) this.remember(partition, sort, value);
    if (!stored.more && range.above === undefined && range.below === undefined) {
      partition.complete = true;
      return partition.page(range);
    }
    const end = stored.more ? stored.entries.at(-1)!.sort : undefined;
    const covered = (sort: string) =>
      inRange(sort, range) && (end === undefined || (range.descending ? sort >= end : sort <= end));
    const sorts = new Set(stored.entries.map(({ sort }) => sort));
    for (const { sort } of partition.dirty ?? []) if (covered(sort)) sorts.add(sort);
    const live = [...sorts].filter((sort) => partition.slots.get(sort)!.value !== undefined).sort();
    if (range.descending) live.reverse();
    return {
      entries: live.slice(0, range.limit).map((sort) => ({ sort, value: partition.slots.get(sort)!.value })),
      more: stored.more || live.length > range.limit,
    };
  }

  private write(scope: Scope, { partition: name, sort }: StateKey, value: unknown): void {
    const partition = this.partition(scope, name);
    let slot = partition.slots.get(sort);
    if (!slot) {
      slot = partition.add(sort, value, partition.complete ? 0 : -1);
      this.charge(partition, heapBytesOf(0));
    }
    slot.value = value;
    if (slot.dirty) return;
    slot.dirty = true;
    if (partition.dirty) partition.dirty.push(slot);
    else {
      partition.dirty = [slot];
      this.dirty.push(partition);
    }
    this.writes++;
    if (value === undefined) return;
    if (scope.writes++ % SIZED_EVERY === 0 || scope.valueBytes > SMALL_VALUE_BYTES)
      scope.valueBytes = approximateSize(value);
    this.bytes += scope.valueBytes + sort.length;
  }

  /** Ends a step. The cache stays true only if these writes are then committed and made. */
  takeWrites(): StoreWrite[] {
    const writes: StoreWrite[] = [];
    for (const partition of this.dirty) {
      for (const slot of partition.dirty!) {
        const { sort, stored } = slot;
        const value = slot.value === undefined ? null : pack(slot.value);
        if (value || stored !== 0) {
          writes.push({ partition: partition.name, sort, value, replacesLarge: stored > PLAIN_VALUE_BYTES });
        }
        slot.dirty = false;
        slot.stored = value?.length ?? 0;
        this.charge(partition, heapBytesOf(slot.stored) - heapBytesOf(Math.max(0, stored)));
        if (value || !partition.complete) continue;
        partition.drop(slot);
        this.charge(partition, -heapBytesOf(0));
      }
      partition.dirty = null;
    }
    this.dirty = [];
    this.writes = 0;
    this.bytes = 0;
    return writes;
  }

  /** Between steps: drops the largest scopes' oldest partitions, so that small dimensions stay warm. */
  shrinkTo(heapBytes: number): void {
    if (this.heapBytes <= heapBytes) return;
    const sizes = [...this.scopes.values()].map((scope) => {
      let bytes = 0;
      for (const partition of scope.partitions.values()) bytes += partition.bytes;
      return { scope, bytes };
    });
    let room = heapBytes * 0.75;
    sizes.sort((a, b) => a.bytes - b.bytes);
    for (const [index, size] of sizes.entries()) {
      const share = room / (sizes.length - index);
      for (const [name, partition] of size.scope.partitions) {
        if (size.bytes <= share) break;
        size.scope.partitions.delete(name);
        size.scope.whole = false;
        size.bytes -= partition.bytes;
        this.heapBytes -= partition.bytes;
      }
      room -= size.bytes;
    }
  }
}
