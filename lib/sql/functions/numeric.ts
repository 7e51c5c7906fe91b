import { fractionDigits, isInterval, isNumeric, isTemporal } from '../../values/families.js';
import { DOUBLE, INT, type SqlType, STRING } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { CallError } from './call-error.js';
import { coerce } from './casts.js';
import { intervalArithmetic, roundToUnit } from './dates.js';
import { literal } from './literals.js';
import { argumentsOf, call, each, type Signature, type Typing, type Typings, typed } from './signature.js';
import { arithmeticType, decimalType, precisionLimit, wholeDigits } from './type-rules.js';

function operands(args: readonly Expr[], result: SqlType): Expr[] {
  // Decimal operands keep their own scales; only the result is rounded.
  const typeFor = (type: SqlType) =>
    result.kind === 'DECIMAL'
      ? decimalType(wholeDigits(type) + fractionDigits(type), fractionDigits(type))
      : result;
  return args.map((arg) => coerce(arg, typeFor(arg.type)));
}

const arithmetic: Typing = (args, name) => {
  if (args.some((arg) => isInterval(arg.type) || isTemporal(arg.type))) return intervalArithmetic(args, name);
  const [a, b] = argumentsOf(name, args, ['number', 'number']);
  const type = arithmeticType(name, a.type, b!.type);
  return call(name, operands([a, b!], type), type);
};

const remainder: Typing = (args, name) => {
  const [a, b] = argumentsOf(name, args, ['number', 'number']) as [Expr, Expr];
  const whole = fractionDigits(a.type) === 0 && fractionDigits(b.type) === 0;
  const type = arithmeticType('%', a.type, b.type);
  const exact = type.kind !== 'FLOAT' && type.kind !== 'DOUBLE';
  return coerce(call('%', operands([a, b], type), type), whole && exact ? b.type : type);
};

function signed(args: readonly Expr[], name: string): Expr {
  return args.length === 1 && isInterval(args[0]!.type) ? args[0]! : argumentsOf(name, args, ['number'])[0];
}

const floorOrCeil: Typing = (args, name) => {
  if (args.length === 2) return roundToUnit(args, name);
  const [value] = argumentsOf(name, args, ['number']);
  return call(
    name,
    [value],
    value.type.kind === 'DECIMAL' ? decimalType(value.type.precision, 0) : value.type,
  );
};

const round: Typing = (args, name) => {
  const [value, digits = literal(0, INT)] = argumentsOf(name, args, ['number', 'int?']);
  let { type } = value;
  if (type.kind === 'DECIMAL' && digits.kind === 'literal' && Number(digits.text) < type.scale) {
    const scale = Math.max(0, Number(digits.text));
    type = decimalType(Math.min(precisionLimit(type), wholeDigits(type) + 1 + scale), scale);
  }
  return call(name, [value, digits], type);
};

function unseeded(signature: Signature, type: SqlType): Typing {
  return (args, name) => {
    if (args.length === signature.length + 1 && isNumeric(args[0]!.type)) {
      throw new CallError(
        `${name} with a seed is not supported: its sequence would not survive a restart.`,
        'Remove the seed.',
      );
    }
    return typed(signature, type)(args, name);
  };
}

const power = typed(['double', 'double'], DOUBLE);

export const NUMERIC: Typings = {
  '+': (args, name) => (args.length === 1 ? signed(args, name) : arithmetic(args, name)),
  '-': (args, name) => {
    if (args.length !== 1) return arithmetic(args, name);
    const value = signed(args, name);
    if (value.kind === 'literal' && value.text !== null && /^[1-9]|^0\.\d*[1-9]/.test(value.text)) {
      return { ...value, text: `-${value.text}` };
    }
    return call('NEGATE', [value], value.type);
  },
  ...each(['*', '/'], arithmetic),
  ...each(['%', 'MOD'], remainder),
  ABS: (args, name) => call(name, [signed(args, name)], signed(args, name).type),
  SIGN: typed(['number'], (type) => type),
  ...each(['FLOOR', 'CEIL'], floorOrCeil),
  CEILING: (args) => floorOrCeil(args, 'CEIL'),
  ...each(['ROUND', 'TRUNCATE'], round),
  ...each(['SQRT', 'EXP', 'LN', 'LOG10', 'LOG2', 'DEGREES', 'RADIANS'], typed(['double'], DOUBLE)),
  ...each(
    ['SIN', 'COS', 'TAN', 'COT', 'ASIN', 'ACOS', 'ATAN', 'SINH', 'COSH', 'TANH'],
    typed(['double'], DOUBLE),
  ),
  LOG: typed(['double', 'double?'], DOUBLE),
  ...each(['POWER', 'ATAN2'], power),
  POW: (args) => power(args, 'POWER'),
  ...each(['PI', 'E'], (args, name) => {
    argumentsOf(name, args, []);
    return literal(name === 'PI' ? Math.PI : Math.E, DOUBLE);
  }),
  RAND: unseeded([], DOUBLE),
  RAND_INTEGER: unseeded(['int'], INT),
  UUID: typed([], { kind: 'CHAR', length: 36 }),
  BIN: typed(['bigint'], STRING),
  HEX: (args, name) => call(name, argumentsOf(name, args, ['bigint'], ['text'], ['bytes']), STRING),
};
