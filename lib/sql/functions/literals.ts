import { casterFor } from '../../values/cast.js';
import { codePointLength } from '../../values/code-points.js';
import { readDecimal } from '../../values/decimal.js';
import { isText } from '../../values/families.js';
import { formatValue, parseValue, quoted } from '../../values/text.js';
import { BIGINT, DOUBLE, INT, type SqlType, STRING, type Value } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { CallError, checkedNow } from './call-error.js';
import { WIDEST_DECIMAL, withNotNull } from './type-rules.js';

const TEMPORAL_EXAMPLES = { DATE: '2024-01-31', TIME: '23:59:59', TIMESTAMP: '2024-01-31 23:59:59.123' };

export function literal(value: Value, type: SqlType): Expr {
  const text = value === null ? null : formatValue(value, type);
  return { kind: 'literal', text, type: withNotNull(type, text !== null) };
}

export function stringLiteral(text: string): Expr {
  return literal(parseValue(text, STRING), { kind: 'CHAR', length: codePointLength(text) });
}

/** `1` is an `INT`, `1.50` a `DECIMAL(3, 2)` and `1e3` a `DOUBLE`. */
export function numberLiteral(text: string): Expr {
  if (/e/i.test(text))
    return literal(
      checkedNow(() => parseValue(text, DOUBLE), 'Use a smaller number.'),
      DOUBLE,
    );
  const decimal = readDecimal(text);
  if (!decimal) throw new CallError(`${quoted(text)} is not a number.`, 'Write it like 12, 1.5 or 1e3.');
  const { unscaled, scale } = decimal;
  if (scale === 0 && BigInt.asIntN(32, unscaled) === unscaled) return literal(Number(unscaled), INT);
  if (scale === 0 && BigInt.asIntN(64, unscaled) === unscaled) return literal(unscaled, BIGINT);
  const precision = text.replace(/\D/g, '').length;
  if (precision > WIDEST_DECIMAL) {
    throw new CallError(
      `The number has ${precision} digits, and a DECIMAL holds ${WIDEST_DECIMAL}.`,
      'Shorten it, or add an exponent to make it a DOUBLE.',
    );
  }
  return literal(unscaled, { kind: 'DECIMAL', precision, scale });
}

/** The digits after the point in the text of a time or timestamp. */
export function writtenPrecision(text: string): number {
  return Math.min(9, /\.(\d+)/.exec(text)?.[1]?.length ?? 0);
}

export function temporalLiteral(kind: 'DATE' | 'TIME' | 'TIMESTAMP', text: string): Expr {
  const type: SqlType = kind === 'DATE' ? { kind } : { kind, precision: writtenPrecision(text) };
  const fix = `Write it like ${kind} '${TEMPORAL_EXAMPLES[kind]}'.`;
  return literal(
    checkedNow(() => casterFor(STRING, type, 'UTC')(text), fix),
    type,
  );
}

/** The value of a string literal, and otherwise null. */
export function constantText(expr: Expr | undefined): string | null {
  return expr?.kind === 'literal' && isText(expr.type) ? expr.text : null;
}
