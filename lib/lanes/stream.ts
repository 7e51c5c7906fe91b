/** The largest frame that a platform carries without help from S3. */
export const PLAIN_FRAME_BYTES = 1_000_000;

export interface StreamRecord {
  readonly lane: number;
  /** How many lanes there are, so that they can be spread evenly over the shards. */
  readonly lanes: number;
  /** An encoded frame. Tens of megabytes must work. */
  readonly data: Uint8Array;
}

/** Carries frames at least once, in any order. */
export interface Stream {
  /** It is on a local disk: frames are not worth compressing, and a record may be of any size. */
  readonly local?: boolean;
  /**
   * Resolves once every record is durable, retrying throttles, but starts no request after `deadline`.
   * It should keep a lane's records in order where it can, because an early frame costs a write.
   */
  put(records: readonly StreamRecord[], deadline?: number): Promise<void>;
  /** Resolves when the stream can take more. Capture waits for it; lanes never do, or they would deadlock. */
  hasRoom(signal: AbortSignal): Promise<void>;
}

/**
 * Applies frames, of any lanes, and starts no write after `deadline`. Resolves to the index of the first
 * frame that must come again, with all after it, or to null. If it rejects, all must come again.
 */
export type FrameConsumer = (frames: readonly Uint8Array[], deadline: number) => Promise<number | null>;
