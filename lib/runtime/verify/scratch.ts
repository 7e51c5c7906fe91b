import type { Store } from '../../lanes/store.js';
import { boundedKey, keyText } from '../../values/key-text.js';
import { pack, unpack } from '../../values/packing.js';
import type { Row } from '../../values/types.js';

export const PAGE_ROWS = 5000;

/** Values by sink key, on disk, so that `verify` holds only a page of rows at a time. */
export class Scratch<T> {
  constructor(
    private readonly store: Store,
    private readonly partition: string,
  ) {}

  private place(key: Row) {
    return { partition: this.partition, sort: boundedKey(keyText(key)) };
  }

  async get(keys: readonly Row[]): Promise<(T | undefined)[]> {
    const stored = await this.store.get(keys.map((key) => this.place(key)));
    return stored.map((bytes) => bytes && unpack<T>(bytes));
  }

  /** Undefined deletes. */
  async set(entries: readonly (readonly [key: Row, value: T | undefined])[]): Promise<void> {
    const writes = entries.map(([key, value]) => ({
      ...this.place(key),
      value: value === undefined ? null : pack(value),
    }));
    if (writes.length > 0)
      await this.store.write([...new Map(writes.map((write) => [write.sort, write])).values()]);
  }

  /** `next` is null after the last page. */
  async page(from: string | null): Promise<{ values: T[]; next: string | null }> {
    const range = { partition: this.partition, above: from ?? undefined, limit: PAGE_ROWS };
    const { entries, more } = (await this.store.scan([range]))[0]!;
    return { values: entries.map(({ value }) => unpack<T>(value)), next: more ? entries.at(-1)!.sort : null };
  }

  async *pages(): AsyncGenerator<T[]> {
    for (let page = await this.page(null); ; page = await this.page(page.next)) {
      if (page.values.length > 0) yield page.values;
      if (page.next === null) return;
    }
  }
}
