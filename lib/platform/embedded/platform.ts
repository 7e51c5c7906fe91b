import type { Log } from '../../report/log.js';
import type { Platform } from '../platform.js';
import { type Claim, claimFolder } from './claim.js';
import { openFolder } from './folder.js';
import { FrameQueue } from './queue.js';
import { embeddedStore } from './store.js';

export interface EmbeddedOptions {
  readonly folder: string;
  readonly log: Log;
  /** For `run`: refuses a folder that another live process holds. Only the holder may `consume`. */
  readonly exclusive: boolean;
}

/** State and stream in one LMDB file, which several processes may have open. */
export async function openEmbedded({ folder, log, exclusive }: EmbeddedOptions): Promise<Platform> {
  const root = openFolder(folder);
  const store = embeddedStore(root);
  const queue = new FrameQueue(root);
  let claim: Claim | undefined;
  try {
    if (exclusive) claim = await claimFolder(store, folder, log);
  } catch (error) {
    await root.close();
    throw error;
  }

  let closed: Promise<void> | undefined;
  const close = async () => {
    await claim?.release();
    await root.close();
  };
  return {
    store,
    stream: queue,
    batchWindowMillis: 20,
    folder,
    description: folder,
    async consume(consumer, signal) {
      if (!claim) throw new Error('Only the process that holds the state folder may consume its frames.');
      await queue.consume(consumer, log, AbortSignal.any([signal, claim.lost]));
      claim.lost.throwIfAborted();
    },
    close: () => (closed ??= close()),
  };
}
