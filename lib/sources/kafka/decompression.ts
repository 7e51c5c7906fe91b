import { compressionsAlgorithms } from '@platformatic/kafka';
import { decompress } from 'fzstd';
import { bufferOf } from '../../values/text.js';

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;

/** Java producers cut Snappy data into blocks, each after its length, where the library expects one block. */
function inBlocks(decompressBlock: (block: Buffer) => Buffer): (data: unknown) => Buffer {
  return (data) => {
    const bytes = data as Buffer;
    if (!bytes.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return decompressBlock(bytes);
    const blocks: Buffer[] = [];
    for (let at = XERIAL_HEADER_BYTES; at < bytes.length; ) {
      const end = at + 4 + bytes.readUInt32BE(at);
      blocks.push(decompressBlock(bytes.subarray(at + 4, end)));
      at = end;
    }
    return Buffer.concat(blocks);
  };
}

let completed = false;

/** Lets the library read all that Java producers write, and zstd on Node 20. */
export function completeDecompression(): void {
  if (completed) return;
  completed = true;
  const { snappy, zstd } = compressionsAlgorithms;
  Object.assign(snappy, { decompressSync: inBlocks(snappy.decompressSync) });
  if (!zstd.available) Object.assign(zstd, { decompressSync: (data: Buffer) => bufferOf(decompress(data)) });
}
