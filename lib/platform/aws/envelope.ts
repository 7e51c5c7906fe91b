import { BinloomError } from '../../report/errors.js';

/** Stored format of a Kinesis record: two marker bytes, the version, the kind, then a frame or an S3 key. */
const MARKER = [0xb1, 0x00] as const;
const VERSION = 1;
const FRAME = 0;
const OBJECT = 1;
const HEADER_BYTES = 4;

export type Envelope = { readonly frame: Uint8Array } | { readonly object: string };

export function seal(envelope: Envelope): Uint8Array {
  const [kind, body] = 'frame' in envelope ? [FRAME, envelope.frame] : [OBJECT, Buffer.from(envelope.object)];
  return Buffer.concat([Uint8Array.of(...MARKER, VERSION, kind), body]);
}

/** Undefined for a record that Binloom did not write. */
export function unseal(data: Buffer): Envelope | undefined {
  if (data.length < HEADER_BYTES || data[0] !== MARKER[0] || data[1] !== MARKER[1]) return undefined;
  if (data[2] !== VERSION) {
    throw new BinloomError(
      `The stream holds a record of format ${data[2]}, and this Binloom reads format ${VERSION}.`,
      'Upgrade Binloom here to the version that capture runs. The record is kept until then.',
    );
  }
  const body = data.subarray(HEADER_BYTES);
  return data[3] === OBJECT ? { object: body.toString() } : { frame: body };
}
