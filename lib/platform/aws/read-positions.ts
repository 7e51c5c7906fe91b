import type { Store } from '../../lanes/store.js';
import { pack, unpack } from '../../values/packing.js';

const RECORD = 'platform/positions';

/** The shard is closed, and all of it is applied. */
export const FINISHED = 'finished';

interface Saved {
  readonly stream: string;
  readonly shards: Record<string, string>;
}

/** The last applied sequence number of each shard. Saved now and then: losing it costs only repeats. */
export class ReadPositions {
  #changed = false;

  private constructor(
    private readonly store: Store,
    private readonly stream: string,
    private readonly shards: Map<string, string>,
  ) {}

  /** `stream` must differ for a stream that was deleted and made again, whose numbers mean something else. */
  static async load(store: Store, stream: string): Promise<ReadPositions> {
    const record = await store.load(RECORD);
    const saved = record && unpack<Saved>(record.value);
    return new ReadPositions(
      store,
      stream,
      new Map(saved?.stream === stream ? Object.entries(saved.shards) : []),
    );
  }

  get(shard: string): string | undefined {
    return this.shards.get(shard);
  }

  set(shard: string, position: string): void {
    this.shards.set(shard, position);
    this.#changed = true;
  }

  keepOnly(shards: ReadonlySet<string>): void {
    for (const shard of this.shards.keys()) if (!shards.has(shard)) this.shards.delete(shard);
  }

  async save(): Promise<void> {
    if (!this.#changed) return;
    const revision = (await this.store.load(RECORD))?.revision ?? 0;
    this.#changed = false;
    const saved: Saved = { stream: this.stream, shards: Object.fromEntries(this.shards) };
    await this.store.swap(RECORD, revision, pack(saved));
  }
}
