/** Bytes that are added at the end. A view of them stays true unless `length` is set back. */
export class ByteLog {
  bytes = Buffer.allocUnsafeSlow(256);
  length = 0;

  /** Returns where the new bytes start. Read `bytes` only afterwards. */
  extend(size: number): number {
    const start = this.length;
    this.length += size;
    if (this.length > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.length, 2 * this.bytes.length));
      this.bytes.copy(larger, 0, 0, start);
      this.bytes = larger;
    }
    return start;
  }

  add(bytes: Uint8Array): number {
    const start = this.extend(bytes.length);
    this.bytes.set(bytes, start);
    return start;
  }
}
