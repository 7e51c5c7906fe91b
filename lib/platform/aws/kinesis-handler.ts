import type {
  Context,
  KinesisStreamBatchResponse,
  KinesisStreamEvent,
  KinesisStreamRecord,
} from 'aws-lambda';
import type { FrameConsumer } from '../../lanes/stream.js';
import { messageOf } from '../../report/errors.js';
import type { Log } from '../../report/log.js';
import type { Bucket } from './bucket.js';
import { unseal } from './envelope.js';

/**
 * The lanes' deadline is this long before the invocation's end. That leaves time to finish a write and reply,
 * and their lease, which lasts 10 seconds past the deadline, still outlasts the invocation.
 */
export const DEADLINE_MARGIN_MILLIS = 8_000;
/** Bounds the memory that a batch of pointers to large frames can take. */
const SLICE_BYTES = 32_000_000;

export type KinesisHandler = (
  event: KinesisStreamEvent,
  context: Pick<Context, 'getRemainingTimeInMillis'>,
) => Promise<KinesisStreamBatchResponse>;

type Objects = Pick<Bucket, 'get' | 'remove'>;

interface Slice {
  /** Each frame with its record's index in the event, and the S3 object that it came from. */
  readonly frames: { readonly data: Uint8Array; readonly index: number; readonly object?: string }[];
  /** The index of the first record after the slice. */
  readonly end: number;
}

async function readSlice(
  records: readonly KinesisStreamRecord[],
  start: number,
  objects: Objects,
  log: Log,
): Promise<Slice> {
  const frames: Slice['frames'] = [];
  let index = start;
  for (let bytes = 0; index < records.length && bytes < SLICE_BYTES; index++) {
    const { data: base64, sequenceNumber } = records[index]!.kinesis;
    const envelope = unseal(Buffer.from(base64, 'base64'));
    if (!envelope) {
      log.warn('Skipped a record that Binloom did not write. A job needs a stream of its own.', {
        sequenceNumber,
      });
      continue;
    }
    const object = 'object' in envelope ? envelope.object : undefined;
    const data = 'frame' in envelope ? envelope.frame : await objects.get(envelope.object);
    // With its object gone, this is a repeat of an applied frame. Were it lost, its lane would report a gap.
    if (!data) continue;
    frames.push({ data, index, object });
    bytes += data.length;
  }
  return { frames, end: index };
}

/** The Lambda handler for a stream of frames. When it throws, Lambda delivers the whole batch again. */
export function kinesisHandler(consumer: FrameConsumer, objects: Objects, log: Log): KinesisHandler {
  return async ({ Records: records }, context) => {
    const deadline = Date.now() + context.getRemainingTimeInMillis() - DEADLINE_MARGIN_MILLIS;
    let next = 0;
    while (next < records.length && Date.now() < deadline) {
      const { frames, end } = await readSlice(records, next, objects, log);
      const data = frames.map((frame) => frame.data);
      const applied = (data.length > 0 ? await consumer(data, deadline) : null) ?? data.length;
      for (const { object } of frames.slice(0, applied)) {
        if (object === undefined) continue;
        await objects.remove(object).catch((error: unknown) => {
          log.warn('Could not remove an applied frame from S3.', { object, cause: messageOf(error) });
        });
      }
      next = frames[applied]?.index ?? end;
      if (next < end) break;
    }
    const unapplied = records[next];
    return { batchItemFailures: unapplied ? [{ itemIdentifier: unapplied.kinesis.sequenceNumber }] : [] };
  };
}
