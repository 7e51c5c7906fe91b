/** The number `mantissa * 2^exponent`. Every finite double is one, and so is any sum of them. */
export interface Dyadic {
  readonly mantissa: bigint;
  readonly exponent: number;
}

const bits = new DataView(new ArrayBuffer(8));

function bitLength(magnitude: bigint): number {
  return magnitude.toString(2).length;
}

export function dyadicOf(finite: number): Dyadic {
  if (Number.isSafeInteger(finite)) return { mantissa: BigInt(finite), exponent: 0 };
  bits.setFloat64(0, finite);
  const high = bits.getUint32(0);
  const biased = (high >>> 20) & 0x7ff;
  const magnitude = ((high & 0xfffff) + (biased === 0 ? 0 : 0x100000)) * 2 ** 32 + bits.getUint32(4);
  return { mantissa: BigInt(finite < 0 ? -magnitude : magnitude), exponent: Math.max(biased, 1) - 1075 };
}

export function addDyadics(a: Dyadic, b: Dyadic): Dyadic {
  if (a.mantissa === 0n) return b;
  if (a.exponent > b.exponent) return b.mantissa === 0n ? a : addDyadics(b, a);
  return { mantissa: a.mantissa + (b.mantissa << BigInt(b.exponent - a.exponent)), exponent: a.exponent };
}

/** The shortest form, so that a tiny value leaves no trace once it is taken back. */
export function reduced({ mantissa, exponent }: Dyadic): Dyadic {
  if (mantissa === 0n) return { mantissa, exponent: 0 };
  const zeros = bitLength(mantissa & -mantissa) - 1;
  return { mantissa: mantissa >> BigInt(zeros), exponent: exponent + zeros };
}

/** Rounds once, to even. */
export function nearestDouble({ mantissa, exponent }: Dyadic): number {
  const magnitude = mantissa < 0n ? -mantissa : mantissa;
  const dropped = Math.max(0, bitLength(magnitude) - 64);
  const kept = magnitude >> BigInt(dropped);
  // A set last bit stands for whatever was dropped, which is all that rounding needs to know of it.
  const rounded = Number(kept << BigInt(dropped) === magnitude ? kept : kept | 1n);
  // In two factors, since the whole power of two may be no double. Neither product rounds.
  const half = Math.trunc((exponent + dropped) / 2);
  const value = rounded * powerOfTwo(half) * powerOfTwo(exponent + dropped - half);
  return mantissa < 0n ? -value : value;
}

function powerOfTwo(exponent: number): number {
  bits.setUint32(0, (exponent + 1023) << 20);
  bits.setUint32(4, 0);
  return bits.getFloat64(0);
}
