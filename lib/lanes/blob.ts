import { randomBytes } from 'node:crypto';
import { PLAIN_VALUE_BYTES, type Store, type StoreKey } from './store.js';

/** Bytes that a lane record points to. Each has a fresh name, so a stale writer cannot overwrite one. */
export type Blob = { readonly inline: Uint8Array } | { readonly name: string; readonly parts: number };

const LARGEST_INLINE = 16_000;

export interface Blobs {
  /** `inline` lets a small one live in the record itself, which saves two round trips. */
  write(bytes: Uint8Array, inline: boolean): Promise<Blob>;
  read(blob: Blob): Promise<Uint8Array>;
  remove(blobs: readonly Blob[]): Promise<void>;
  /** Removes what a step wrote and then failed to commit. */
  removeAllBut(blobs: readonly Blob[]): Promise<void>;
}

export function blobsIn(store: Store, partition: string, deadline: number): Blobs {
  const keysOf = (blob: Blob): StoreKey[] =>
    'inline' in blob
      ? []
      : Array.from({ length: blob.parts }, (_, part) => ({ partition, sort: `${blob.name}/${part}` }));

  async function removeKeys(keys: readonly StoreKey[]): Promise<void> {
    if (keys.length === 0) return;
    await store.write(
      keys.map((key) => ({ ...key, value: null })),
      deadline,
    );
  }

  return {
    async write(bytes, inline) {
      if (inline && bytes.length <= LARGEST_INLINE) return { inline: bytes };
      const blob = {
        name: randomBytes(9).toString('hex'),
        parts: Math.ceil(bytes.length / PLAIN_VALUE_BYTES),
      };
      const slice = (part: number) =>
        bytes.subarray(part * PLAIN_VALUE_BYTES, (part + 1) * PLAIN_VALUE_BYTES);
      await store.write(
        keysOf(blob).map((key, part) => ({ ...key, value: slice(part) })),
        deadline,
      );
      return blob;
    },

    async read(blob) {
      if ('inline' in blob) return blob.inline;
      const parts = await store.get(keysOf(blob));
      if (parts.includes(undefined)) throw new Error(`Part of ${partition}/${blob.name} is missing.`);
      return Buffer.concat(parts as Uint8Array[]);
    },

    remove: (blobs) => removeKeys(blobs.flatMap(keysOf)),

    async removeAllBut(blobs) {
      const live = new Set(blobs.flatMap(keysOf).map(({ sort }) => sort));
      for (let from = {}; ; ) {
        const { entries, more } = (await store.scan([{ partition, ...from, limit: 100 }]))[0]!;
        await removeKeys(
          entries.filter(({ sort }) => !live.has(sort)).map(({ sort }) => ({ partition, sort })),
        );
        if (!more) return;
        from = { above: entries.at(-1)!.sort };
      }
    },
  };
}
