import { ValueError } from '../../report/errors.js';
import { divideHalfUp, fitDecimal, powerOfTen, readDecimal, rescale } from '../../values/decimal.js';
import { fractionDigits, isApproximate, isInteger } from '../../values/families.js';
import { fitInteger, shortestFloat } from '../../values/numbers.js';
import type { SqlType, Value } from '../../values/types.js';
import { type Evaluator, type Evaluators, strictByType } from './evaluator.js';

type Divide = (dividend: bigint, divisor: bigint) => bigint;

interface Operation {
  number(a: number, b: number): number;
  bigint(a: bigint, b: bigint): bigint;
}

const isExactBig = (type: SqlType) => type.kind === 'BIGINT' || type.kind === 'DECIMAL';

/** Gives a raw result the form of its type, or throws if it is out of range. */
function finisher(type: SqlType): (result: never) => Value {
  if (type.kind === 'DECIMAL') return (result: bigint) => fitDecimal(result, type);
  if (type.kind === 'BIGINT') return (result: bigint) => fitInteger(result, 'BIGINT');
  if (isInteger(type)) return (result: number) => fitInteger(Math.trunc(result), type.kind);
  if (type.kind === 'FLOAT') return (result: number) => Math.fround(result) + 0;
  if (type.kind === 'DOUBLE') return (result: number) => result + 0;
  return (result: number) => {
    if (Number.isSafeInteger(Math.trunc(result))) return Math.trunc(result) + 0;
    throw new ValueError('the interval is out of range');
  };
}

function decimalOperation(name: string, apply: Divide, left: number, right: number, scale: number): Divide {
  if (name === '*') return (a, b) => rescale(a * b, left + right, scale);
  if (name === '/') return (a, b) => divideHalfUp(a * powerOfTen(scale + right), b * powerOfTen(left));
  const shared = Math.max(left, right);
  return (a, b) => rescale(apply(rescale(a, left, shared), rescale(b, right, shared)), shared, scale);
}

function binary(operation: Operation): Evaluator {
  return strictByType(({ name, args, type }) => {
    const [left, right] = args.map((arg) => fractionDigits(arg.type)) as [number, number];
    const finish = finisher(type) as (result: number | bigint) => Value;
    const exact =
      type.kind === 'DECIMAL'
        ? decimalOperation(name, operation.bigint, left, right, type.scale)
        : operation.bigint;
    const apply: (a: never, b: never) => number | bigint = isExactBig(type) ? exact : operation.number;
    if (isApproximate(type) || (name !== '/' && name !== '%')) return (a, b) => finish(apply(a, b));
    return (a, b) => {
      if (b === 0 || b === 0n) throw new ValueError('division by zero');
      return finish(apply(a, b));
    };
  });
}

function unary(apply: (value: number | bigint, one: number | bigint) => number | bigint): Evaluator {
  return strictByType(({ type }) => {
    const finish = finisher(type);
    const one = isExactBig(type) ? powerOfTen(fractionDigits(type)) : 1;
    return (value) => finish(apply(value, one) as never);
  });
}

function toWhole(approximate: (value: number) => number, divide: Divide): Evaluator {
  return strictByType(({ args, type }) => {
    if (isInteger(type)) return (value: Value) => value;
    if (type.kind !== 'DECIMAL') return (value: number) => approximate(value) + 0;
    const unit = powerOfTen(fractionDigits(args[0]!.type));
    return (value: bigint) => fitDecimal(divide(value, unit), type);
  });
}

/** Keeps `digits` places. A float is rounded as the decimal that it prints as, so 2.675 gives 2.68. */
function toDigits(divide: Divide): Evaluator {
  const round = (unscaled: bigint, scale: number, digits: number): bigint => {
    if (digits >= scale) return unscaled;
    const unit = powerOfTen(Math.min(scale - digits, 400));
    return divide(unscaled, unit) * unit;
  };
  return strictByType(({ args, type }) => {
    const finish = finisher(type) as (result: number | bigint) => Value;
    if (isInteger(type))
      return (value: number | bigint, digits: number) =>
        fitInteger(round(BigInt(value), 0, digits), type.kind);
    if (type.kind === 'DECIMAL') {
      const scale = fractionDigits(args[0]!.type);
      return (value: bigint, digits: number) =>
        finish(rescale(round(value, scale, digits), scale, type.scale));
    }
    return (value: number, digits: number) => {
      const decimal = readDecimal(String(type.kind === 'FLOAT' ? shortestFloat(value) : value));
      return decimal
        ? finish(Number(`${round(decimal.unscaled, decimal.scale, digits)}e${-decimal.scale}`))
        : value;
    };
  });
}

export const ARITHMETIC: Evaluators = {
  '+': binary({ number: (a, b) => a + b, bigint: (a, b) => a + b }),
  '-': binary({ number: (a, b) => a - b, bigint: (a, b) => a - b }),
  '*': binary({ number: (a, b) => a * b, bigint: (a, b) => a * b }),
  '/': binary({ number: (a, b) => a / b, bigint: (a, b) => a / b }),
  '%': binary({ number: (a, b) => a % b, bigint: (a, b) => a % b }),
  NEGATE: unary((value) => -value),
  ABS: unary((value) => (value < 0 ? -value : value)),
  SIGN: unary((value, one) => (value < 0 ? -one : value > 0 ? one : value)),
  FLOOR: toWhole(Math.floor, (value, unit) => value / unit - (value % unit < 0n ? 1n : 0n)),
  CEIL: toWhole(Math.ceil, (value, unit) => value / unit + (value % unit > 0n ? 1n : 0n)),
  ROUND: toDigits(divideHalfUp),
  TRUNCATE: toDigits((value, unit) => value / unit),
};
