import { BinloomError } from '../report/errors.js';
import { pack, packCompressed, unpack, unpackCompressed } from '../values/packing.js';

/** The first byte of each stored thing. Operator state is covered by the manifest's version. */
const VERSIONS = {
  frame: 1,
  manifest: 1,
  checkpoint: 1,
  'lane record': 1,
  journal: 1,
  backlog: 1,
  'dead letter': 1,
  request: 1,
} as const;

export type Format = keyof typeof VERSIONS;

export function seal(format: Format, value: unknown, compress = true): Uint8Array {
  const body = compress ? packCompressed(value) : pack(value);
  return Buffer.concat([Uint8Array.of(VERSIONS[format], Number(compress)), body]);
}

export function unseal<T>(format: Format, bytes: Uint8Array): T {
  if (bytes[0] !== VERSIONS[format]) {
    throw new BinloomError(
      `Found a ${format} in format ${bytes[0]}, and this Binloom reads format ${VERSIONS[format]}.`,
      'Upgrade Binloom here to the version that wrote it. Nothing has been lost.',
    );
  }
  return bytes[1] ? unpackCompressed<T>(bytes.subarray(2)) : unpack<T>(bytes.subarray(2));
}
