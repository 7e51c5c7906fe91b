import { ValueError } from '../report/errors.js';

/** The number `unscaled / 10^scale`. The scale may be negative. */
export interface Decimal {
  readonly unscaled: bigint;
  readonly scale: number;
}

const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/;
const POWERS = Array.from({ length: 160 }, (_, exponent) => 10n ** BigInt(exponent));

export function powerOfTen(exponent: number): bigint {
  return POWERS[exponent] ?? 10n ** BigInt(exponent);
}

/** Rounds a half away from zero. */
export function divideHalfUp(dividend: bigint, divisor: bigint): bigint {
  const quotient = dividend / divisor;
  const remainder = dividend % divisor;
  if ((remainder < 0n ? -remainder : remainder) * 2n < (divisor < 0n ? -divisor : divisor)) return quotient;
  return dividend < 0n === divisor < 0n ? quotient + 1n : quotient - 1n;
}

export function rescale(unscaled: bigint, from: number, to: number): bigint {
  if (from === to) return unscaled;
  return to > from ? unscaled * powerOfTen(to - from) : divideHalfUp(unscaled, powerOfTen(from - to));
}

/** Returns the value, or throws if it has too many digits. */
export function fitDecimal(unscaled: bigint, type: { precision: number; scale: number }): bigint {
  const limit = powerOfTen(type.precision);
  if (unscaled < limit && -unscaled < limit) return unscaled;
  throw new ValueError(
    `${formatDecimal(unscaled, type.scale)} is out of range for DECIMAL(${type.precision}, ${type.scale})`,
  );
}

export function formatDecimal(unscaled: bigint, scale: number): string {
  if (scale === 0) return unscaled.toString();
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The usual case, without a pattern: digits and at most one point, few enough for a double. */
function readShortDecimal(text: string): Decimal | null {
  if (text.length > 15) return null;
  let unscaled = 0;
  let point = -1;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - 0x30;
    if (digit >= 0 && digit <= 9) unscaled = unscaled * 10 + digit;
    else if (text[at] === '.' && point < 0 && at > 0) point = at;
    else return null;
  }
  return text === '' ? null : { unscaled: BigInt(unscaled), scale: point < 0 ? 0 : text.length - 1 - point };
}

/** Reads plain or scientific notation exactly. Null when the text is not a number. */
export function readDecimal(text: string): Decimal | null {
  const short = readShortDecimal(text);
  if (short) return short;
  const match = NUMBER.exec(text);
  if (!match) return null;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  if (!whole && !fraction) return null;
  return { unscaled: BigInt(`${sign}${whole}${fraction}`), scale: fraction.length - Number(exponent) };
}

/** The nearest double. */
export function decimalToNumber(unscaled: bigint, scale: number): number {
  const whole = Number(unscaled);
  // Both operands are exact here, so the one division rounds correctly.
  if (scale <= 15 && Number.isSafeInteger(whole)) return whole / Number(powerOfTen(scale));
  return Number(`${unscaled}e-${scale}`);
}
