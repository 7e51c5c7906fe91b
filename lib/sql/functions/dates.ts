import { datePattern, type PatternDialect } from '../../values/date-pattern.js';
import { isInterval, isNumeric, isTemporal, isText } from '../../values/families.js';
import { timeZoneNamed } from '../../values/time-zone.js';
import { BIGINT, DATE, INT, type SqlType, STRING } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { CallError, checkedNow } from './call-error.js';
import { buildCast, coerce } from './casts.js';
import { INTERVAL_UNITS, intervalLiteral, unitName } from './interval-literal.js';
import { constantText, literal, stringLiteral } from './literals.js';
import { argumentsOf, call, each, keyword, mismatch, type Typing, type Typings, typed } from './signature.js';
import { commonType } from './type-rules.js';

const CLOCK_UNITS = ['HOUR', 'MINUTE', 'SECOND', 'MILLISECOND'];
const CLOCK_FIELDS = [...CLOCK_UNITS, 'MICROSECOND', 'NANOSECOND'];
const CALENDAR_UNITS = ['MILLENNIUM', 'CENTURY', 'DECADE', 'YEAR', 'QUARTER', 'MONTH', 'WEEK', 'DAY'];
const CALENDAR_FIELDS = [...CALENDAR_UNITS, 'DOY', 'DOW', 'ISODOW', 'ISOYEAR', 'EPOCH'];
const FIELD_OF_FUNCTION: Readonly<Record<string, string>> = {
  DAYOFYEAR: 'DOY',
  DAYOFMONTH: 'DAY',
  DAYOFWEEK: 'DOW',
};
const TIMESTAMP_3: SqlType = { kind: 'TIMESTAMP', precision: 3 };
const INSTANT_3: SqlType = { kind: 'TIMESTAMP_LTZ', precision: 3 };
const USUAL_FORMAT = stringLiteral('yyyy-MM-dd HH:mm:ss');

function unitOf(name: string, expr: Expr | undefined, choices: readonly string[]): Expr {
  return stringLiteral(keyword(name, stringLiteral(unitName(constantText(expr) ?? '')), choices));
}

function checkedFormat(format: Expr, dialect: PatternDialect): Expr {
  const text = constantText(format);
  if (text?.includes('%')) {
    throw new CallError(
      "This is a MySQL date format, and Flink SQL uses Java's.",
      "Write it like 'yyyy-MM-dd HH:mm:ss'.",
    );
  }
  if (text !== null)
    checkedNow(
      () => datePattern(text, dialect),
      "Put plain letters in quotes, as in 'yyyy-MM-dd''T''HH:mm:ss'.",
    );
  return format;
}

function checkedZone(zone: Expr): Expr {
  const name = constantText(zone);
  if (name !== null) checkedNow(() => timeZoneNamed(name), 'Correct the name.');
  return zone;
}

function addInterval(value: Expr, interval: Expr): Expr {
  if (value.type.kind === 'TIME' && interval.type.kind === 'INTERVAL_MONTHS') {
    throw new CallError('Months and years cannot be added to a TIME.', 'Use a DATE or a TIMESTAMP.');
  }
  return call('ADD_INTERVAL', [value, interval], value.type, 'possible');
}

export function intervalArithmetic(args: readonly Expr[], name: string): Expr {
  const [a, b] = argumentsOf(name, args, ['any', 'any']) as [Expr, Expr];
  const additive = name === '+' || name === '-';
  if (additive && isTemporal(a.type) && isInterval(b.type)) {
    return addInterval(a, name === '-' ? call('NEGATE', [b], b.type) : b);
  }
  if (additive && isInterval(a.type) && a.type.kind === b.type.kind) return call(name, [a, b], a.type);
  if (!additive && isInterval(a.type) && isNumeric(b.type))
    return call(name, [a, coerce(b, { kind: 'DOUBLE' })], a.type);
  if (name === '+' && isInterval(a.type) && isTemporal(b.type)) return addInterval(b, a);
  if (name === '*' && isNumeric(a.type) && isInterval(b.type)) return intervalArithmetic([b, a], name);
  throw mismatch(
    name,
    args,
    "numbers, or a date and an interval such as INTERVAL '1' DAY; TIMESTAMPDIFF subtracts dates",
  );
}

export const roundToUnit: Typing = (args, name) => {
  const [value, unit] = argumentsOf(name, args, ['temporal', 'text']);
  const units = value.type.kind === 'TIME' ? CLOCK_UNITS : [...CALENDAR_UNITS, ...CLOCK_UNITS];
  return call(`${name}_TO`, [value, unitOf(name, unit, units)], value.type, 'possible');
};

function fieldsOf(type: SqlType): string[] {
  if (type.kind === 'INTERVAL_MONTHS') return ['YEAR', 'MONTH'];
  if (type.kind === 'INTERVAL_MILLIS') return ['DAY', 'HOUR', 'MINUTE', 'SECOND'];
  return type.kind === 'TIME' ? CLOCK_FIELDS : [...CALENDAR_FIELDS, ...CLOCK_FIELDS];
}

function extract(field: Expr | undefined, args: readonly Expr[], name: string): Expr {
  const [value] =
    args.length === 1 && isInterval(args[0]!.type) ? args : argumentsOf(name, args, ['temporal']);
  return call('EXTRACT', [value!, unitOf(name, field, fieldsOf(value!.type))], BIGINT, 'possible');
}

/** String literals stand for timestamps in TIMESTAMPADD and TIMESTAMPDIFF. */
function asTemporal(expr: Expr): Expr {
  return constantText(expr) === null ? expr : buildCast(expr, { kind: 'TIMESTAMP', precision: 3 });
}

const timestampAdd: Typing = (args, name) => {
  const [unit, count, value] = argumentsOf(
    name,
    args.map((arg, i) => (i === 2 ? asTemporal(arg) : arg)),
    ['text', 'bigint', 'temporal'],
  );
  const unitText = constantText(unitOf(name, unit, INTERVAL_UNITS))!;
  const needsClock = value!.type.kind === 'DATE' && CLOCK_UNITS.includes(unitText);
  const start = needsClock ? coerce(value!, { kind: 'TIMESTAMP', precision: 6 }) : value!;
  return addInterval(start, intervalArithmetic([intervalLiteral('1', unitText), count!], '*'));
};

const timestampDiff: Typing = (args, name) => {
  const [unit, ...ends] = argumentsOf(
    name,
    args.map((arg, i) => (i > 0 ? asTemporal(arg) : arg)),
    ['text', 'temporal', 'temporal'],
  );
  const type = commonType(ends.map((end) => end.type));
  const step = intervalLiteral(
    '1',
    constantText(unitOf(name, unit, type.kind === 'TIME' ? CLOCK_UNITS : INTERVAL_UNITS))!,
  );
  return call(name, [...ends.map((end) => coerce(end, type)), step], INT, 'possible');
};

const toInstant: Typing = (args, name) => {
  const [value, second, zone] = argumentsOf(name, args, ['number', 'int?'], ['text', 'text?', 'text?']);
  if (isText(value.type)) {
    const format = checkedFormat(second ?? USUAL_FORMAT, 'modern');
    return call(
      'PARSE_INSTANT',
      [value, format, checkedZone(zone ?? stringLiteral('UTC'))],
      INSTANT_3,
      'possible',
    );
  }
  if (second?.kind === 'literal' && second.text !== null && second.text !== '0' && second.text !== '3') {
    throw new CallError(
      `${name} does not take the precision ${second.text}.`,
      'Use 0 for seconds or 3 for milliseconds.',
    );
  }
  return call(name, [value, second ?? literal(3, INT)], INSTANT_3, 'possible');
};

function parsing(type: SqlType, dialect: PatternDialect): Typing {
  return (args, name) => {
    const [text, format] = argumentsOf(name, args, ['text', 'text?']);
    return call(name, format ? [text, checkedFormat(format, dialect)] : [text], type, 'possible');
  };
}

const now = typed([], INSTANT_3);

export const DATES: Typings = {
  ...each(['CURRENT_TIMESTAMP', 'NOW', 'CURRENT_ROW_TIMESTAMP'], (args) => now(args, 'CURRENT_TIMESTAMP')),
  PROCTIME: now,
  LOCALTIMESTAMP: (args) => buildCast(now(args, 'CURRENT_TIMESTAMP'), TIMESTAMP_3),
  CURRENT_DATE: (args) => buildCast(now(args, 'CURRENT_TIMESTAMP'), DATE),
  ...each(['CURRENT_TIME', 'LOCALTIME'], (args) =>
    buildCast(now(args, 'CURRENT_TIMESTAMP'), { kind: 'TIME', precision: 0 }),
  ),
  EXTRACT: (args, name) => extract(args[0], args.slice(1), name),
  ...each(
    ['YEAR', 'QUARTER', 'MONTH', 'WEEK', 'HOUR', 'MINUTE', 'SECOND', ...Object.keys(FIELD_OF_FUNCTION)],
    (args, name) => extract(stringLiteral(FIELD_OF_FUNCTION[name] ?? name), args, name),
  ),
  TIMESTAMPADD: timestampAdd,
  TIMESTAMPDIFF: timestampDiff,
  DATE_FORMAT: (args, name) => {
    const [value, format] = argumentsOf(name, args, ['timestamp', 'text'], ['text', 'text']);
    return call(
      name,
      [value, checkedFormat(format!, isText(value.type) ? 'legacy' : 'modern')],
      STRING,
      'possible',
    );
  },
  FROM_UNIXTIME: (args, name) => {
    const [seconds, format = USUAL_FORMAT] = argumentsOf(name, args, ['number', 'text?']);
    return call(name, [coerce(seconds, BIGINT), checkedFormat(format, 'legacy')], STRING);
  },
  UNIX_TIMESTAMP: (args, name) => {
    if (args.length === 0)
      return call('EXTRACT', [now([], 'CURRENT_TIMESTAMP'), stringLiteral('EPOCH')], BIGINT);
    return parsing(BIGINT, 'legacy')(args.length === 1 ? [...args, USUAL_FORMAT] : args, name);
  },
  TO_DATE: parsing(DATE, 'legacy'),
  TO_TIMESTAMP: parsing(TIMESTAMP_3, 'modern'),
  TO_TIMESTAMP_LTZ: toInstant,
  CONVERT_TZ: (args, name) => {
    const [text, ...zones] = argumentsOf(name, args, ['text', 'text', 'text']);
    return call(name, [text, ...zones.map(checkedZone)], STRING, 'possible');
  },
};
