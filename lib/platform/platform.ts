import type { Store } from '../lanes/store.js';
import type { FrameConsumer, Stream } from '../lanes/stream.js';

export interface Platform {
  readonly store: Store;
  readonly stream: Stream;
  /** How long capture gathers changes for a frame, unless the job says. */
  readonly batchWindowMillis: number;
  /** The embedded platform's, which another thread may open too. */
  readonly folder?: string;
  /** For messages: the folder, or the stream and table. */
  readonly description: string;
  /**
   * Feeds the stream to `consumer`, from where the last call left off or earlier, until `signal` aborts.
   * Frames that must come again do so at once; after a rejection, with back-off and a logged warning.
   * Rejects when the consumer throws a `BinloomError`.
   */
  consume(consumer: FrameConsumer, signal: AbortSignal): Promise<void>;
  close(): Promise<void>;
}
