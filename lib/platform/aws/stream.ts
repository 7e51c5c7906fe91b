import { randomUUID } from 'node:crypto';
import { type KinesisClient, PutRecordsCommand, type PutRecordsRequestEntry } from '@aws-sdk/client-kinesis';
import { PLAIN_FRAME_BYTES, type Stream, type StreamRecord } from '../../lanes/stream.js';
import { WakeUp } from '../wake-up.js';
import type { Bucket } from './bucket.js';
import { sendBefore } from './deadline.js';
import { seal } from './envelope.js';
import { FRAME_OBJECTS } from './layout.js';
import { sendUntilTaken } from './throttling.js';

const REQUEST_RECORDS = 500;
const REQUEST_BYTES = 4_500_000;

/** The middle of the lane's equal share of the 128-bit hash space. */
export function hashKeyOf(lane: number, lanes: number): string {
  return String(((2n * BigInt(lane) + 1n) << 127n) / BigInt(lanes));
}

export class KinesisStream implements Stream {
  /** Rings after each request, so that a reader in this process need not wait for its next poll. */
  readonly written = new WakeUp();

  constructor(
    private readonly client: KinesisClient,
    private readonly name: string,
    private readonly bucket: Bucket,
  ) {}

  /** One request at a time, each finished before the next, keeps a lane's frames in order where Kinesis does. */
  async put(records: readonly StreamRecord[], deadline?: number): Promise<void> {
    let request: PutRecordsRequestEntry[] = [];
    let bytes = 0;
    for (const { lane, lanes, data } of records) {
      const Data = seal(
        data.length > PLAIN_FRAME_BYTES ? await this.#upload(data, deadline) : { frame: data },
      );
      if (request.length === REQUEST_RECORDS || bytes + Data.length > REQUEST_BYTES) {
        await this.#send(request, deadline);
        request = [];
        bytes = 0;
      }
      request.push({ Data, PartitionKey: String(lane), ExplicitHashKey: hashKeyOf(lane, lanes) });
      bytes += Data.length;
    }
    if (request.length > 0) await this.#send(request, deadline);
  }

  /** Kinesis holds any backlog, and slows a fast writer by throttling `put`. */
  async hasRoom(): Promise<void> {}

  async #upload(frame: Uint8Array, deadline: number | undefined): Promise<{ object: string }> {
    const object = FRAME_OBJECTS + randomUUID();
    await this.bucket.put(object, frame, deadline);
    return { object };
  }

  #send(request: readonly PutRecordsRequestEntry[], deadline: number | undefined): Promise<void> {
    return sendUntilTaken('Kinesis', request, async (Records) => {
      const command = new PutRecordsCommand({ StreamName: this.name, Records });
      const reply = await sendBefore(deadline, command, (c, o) => this.client.send(c, o));
      this.written.ring();
      return Records.filter((_, i) => !reply.Records?.[i]?.SequenceNumber);
    });
  }
}
