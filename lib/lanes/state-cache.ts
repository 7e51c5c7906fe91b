import type { OperatorState, StateKey, StatePage, StateRange } from '../operators/operator.js';
import { boundedKey } from '../values/key-text.js';
import { approximateSize, pack, unpack } from '../values/packing.js';
import { CachedPartition, inRange } from './cached-partition.js';
import { PLAIN_VALUE_BYTES, type Store, type StorePage, type StoreWrite } from './store.js';

/** What a cached item or partition costs in the heap, beside its packed size. */
const ITEM_OVERHEAD = 160;
const HEAP_PER_BYTE = 3;
const MOST_SKIPPED = 1000;

interface Scope {
  readonly prefix: string;
  readonly partitions: Map<string, CachedPartition>;
  /** The cache has seen every write ever made under this prefix, so what it lacks does not exist. */
  whole: boolean;
}

/** A lane's view of state: the store, under what it has read before and what this step has written. */
export class StateCache {
  private readonly scopes = new Map<string, Scope>();
  private dirty: CachedPartition[] = [];
  private heapBytes = 0;
  /** Items written, and bytes read or written, since `takeWrites`. */
  writes = 0;
  bytes = 0;

  constructor(private readonly store: Store) {}

  /** `isNew` says that the store holds nothing under the prefix for this lane. */
  scope(prefix: string, isNew = false): OperatorState {
    const scope = this.scopes.get(prefix) ?? { prefix, partitions: new Map(), whole: isNew };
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

  private remember(partition: CachedPartition, sort: string, stored: Uint8Array | undefined): void {
    if (partition.items.has(sort) || partition.dirty?.has(sort)) return;
    partition.set(sort, stored && unpack(stored));
    const length = stored?.length ?? 0;
    if (length > PLAIN_VALUE_BYTES) partition.large = (partition.large ?? new Set<string>()).add(sort);
    this.bytes += length;
    this.charge(partition, ITEM_OVERHEAD + HEAP_PER_BYTE * length);
  }

  private async get<T>(scope: Scope, keys: readonly StateKey[]): Promise<(T | undefined)[]> {
    const partitions = keys.map((key) => this.partition(scope, key.partition));
    const missing: number[] = [];
    for (let i = 0; i < keys.length; i++) if (!partitions[i]!.knows(keys[i]!.sort)) missing.push(i);
    if (missing.length > 0) {
      const stored = await this.store.get(
        missing.map((i) => ({ partition: partitions[i]!.name, sort: keys[i]!.sort })),
      );
      for (const [at, i] of missing.entries()) this.remember(partitions[i]!, keys[i]!.sort, stored[at]);
    }
    return keys.map((key, i) => partitions[i]!.items.get(key.sort) as T | undefined);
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
          limit: range.limit + 1 + Math.min(MOST_SKIPPED, partition.dirty?.size ?? 0),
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
    for (const sort of partition.dirty?.keys() ?? []) if (covered(sort)) sorts.add(sort);
    const live = [...sorts].filter((sort) => partition.items.get(sort) !== undefined).sort();
    if (range.descending) live.reverse();
    return {
      entries: live.slice(0, range.limit).map((sort) => ({ sort, value: partition.items.get(sort) })),
      more: stored.more || live.length > range.limit,
    };
  }

  private write(scope: Scope, { partition: name, sort }: StateKey, value: unknown): void {
    const partition = this.partition(scope, name);
    const existed = partition.items.get(sort) !== undefined;
    if (!partition.dirty) {
      partition.dirty = new Map();
      this.dirty.push(partition);
    }
    if (!partition.dirty.has(sort)) {
      partition.dirty.set(sort, existed || !partition.knows(sort));
      const size = approximateSize(value);
      this.writes++;
      this.bytes += size + sort.length;
      if (!existed) this.charge(partition, ITEM_OVERHEAD + HEAP_PER_BYTE * size);
    }
    partition.set(sort, value);
  }

  /** Ends a step. The cache stays true only if these writes are then committed and made. */
  takeWrites(): StoreWrite[] {
    const writes: StoreWrite[] = [];
    for (const partition of this.dirty) {
      for (const [sort, mayBeStored] of partition.dirty!) {
        const item = partition.items.get(sort);
        if (item === undefined && !mayBeStored) continue;
        const value = item === undefined ? null : pack(item);
        const replacesLarge = partition.large?.delete(sort) ?? false;
        if (value && value.length > PLAIN_VALUE_BYTES) {
          partition.large = (partition.large ?? new Set<string>()).add(sort);
        }
        writes.push({ partition: partition.name, sort, value, replacesLarge });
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
