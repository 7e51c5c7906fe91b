import { ValueError } from '../report/errors.js';

export type IntegerKind = 'TINYINT' | 'SMALLINT' | 'INT' | 'BIGINT';

const SMALL_LIMITS = { TINYINT: 2 ** 7, SMALLINT: 2 ** 15, INT: 2 ** 31 };

/** Gives a whole number the form of its type, or throws if it is out of range. */
export function fitInteger(value: number | bigint, kind: IntegerKind): number | bigint {
  if (kind === 'BIGINT') {
    if (typeof value === 'bigint' || Number.isFinite(value)) {
      const whole = BigInt(value);
      if (BigInt.asIntN(64, whole) === whole) return whole;
    }
  } else if (value >= -SMALL_LIMITS[kind] && value < SMALL_LIMITS[kind]) {
    return Number(value) | 0;
  }
  throw new ValueError(`${value} is out of range for ${kind}`);
}

/** Rounds to 32 bits, and throws where that would turn a finite number into an infinity. */
export function fitFloat(value: number): number {
  const rounded = Math.fround(value);
  if (Number.isFinite(rounded) || !Number.isFinite(value)) return rounded + 0;
  throw new ValueError(`${value} is out of range for FLOAT`);
}

/** The double with the fewest digits that rounds to this float: 0.7 for 0.699999988079071. */
export function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
  return Number(value.toPrecision(9));
}

/** As Java prints it: `1.0`, `0.001`, `1.0E7`. */
export function javaNumberText(value: number): string {
  const size = Math.abs(value);
  if (!Number.isFinite(value)) return String(value);
  if (size === 0 || (size >= 1e-3 && size < 1e7)) return Number.isInteger(value) ? `${value}.0` : `${value}`;
  const [digits, exponent] = value.toExponential().split('e') as [string, string];
  return `${digits.includes('.') ? digits : `${digits}.0`}E${Number(exponent)}`;
}
