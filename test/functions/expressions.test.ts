import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compileExpr } from '../../lib/operators/expressions/compile.js';
import { UsageError, ValueError } from '../../lib/report/errors.js';
import {
  buildAssignment,
  buildCall,
  buildCast,
  isInjectiveCast,
  isVolatile,
  stringLiteral,
} from '../../lib/sql/functions/index.js';
import { keyText } from '../../lib/values/key-text.js';
import { formatType, formatValue, parseValue } from '../../lib/values/text.js';
import { holds } from '../values/seeding.js';
import { asOutcome, DIFFERENCES_ZONE, documentedDifferences } from './differences.js';
import { evaluate, plannedExprs, typeNamed } from './evaluate.js';

const column = (type, index = 0) => ({ kind: 'column', index, type: typeNamed(type) });
const compiled = (expr, timeZone = 'UTC') => compileExpr(expr, { timeZone });

test.each(documentedDifferences())(
  'the manual is right about $expression',
  ({ expression, flink, binloom }) => {
    const outcome = () => asOutcome(evaluate(expression, DIFFERENCES_ZONE));
    expect(binloom).not.toBe(flink);
    if (binloom !== 'error') expect(outcome()).toBe(binloom);
    else
      expect(outcome).toThrow(
        expect.toSatisfy((error) => error instanceof ValueError || error instanceof UsageError),
      );
  },
);

test.each([
  ['9007199254740993 + 1', '9007199254740994'],
  ['0.1 + 0.2 = 0.3', 'true'],
  ['CAST(-1 AS DOUBLE) * 0', '0'],
  ["CAST(REPEAT('9', 60) AS DECIMAL(60, 0)) + 1", `1${'0'.repeat(60)}`],
  ['ROUND(12.5, -2147483648)', '0'],
  ['1 IN (2, NULL)', null],
  ['FALSE AND 1 / 0 = 1', 'false'],
  ["SUBSTRING('a😀b😀', 2, 2)", '😀b'],
  ["POSITION('b' IN 'a😀b')", '3'],
  ["'😀' LIKE '_'", 'true'],
  ["REGEXP_REPLACE('a😀', '', '-')", '-a-😀-'],
  ["REGEXP(REPEAT('a', 5000) || '!', '^(a+)+$')", 'false'],
  ["JSON_VALUE('{\"__proto__\": 1}', '$.__proto__')", '1'],
  ["JSON_EXISTS('{}', '$.constructor')", 'false'],
  ["JSON_VALUE('[9007199254740993]', '$[0]' RETURNING BIGINT)", '9007199254740993'],
  ["JSON_OBJECT('a\"' VALUE '\"},')", '{"a\\"":"\\"},"}'],
])('%s is %s', (expression, expected) => {
  expect(evaluate(expression)).toBe(expected);
});

test.each([
  '9223372036854775807 + 1',
  'ABS(-2147483647 - 1)',
  '1.0 / 0',
  'MOD(1, 0)',
  "DATE '9999-12-31' + INTERVAL '1' DAY",
  'FROM_UNIXTIME(1700000000000)',
  "REPEAT('ab', 2000000000)",
  "FROM_BASE64('*')",
  "JSON_VALUE('{}', '$.a' ERROR ON ERROR)",
  "JSON_QUERY(REPEAT('[', 100000) || REPEAT(']', 100000), '$')",
])('%s is a bad row', (expression) => {
  expect(() => evaluate(expression)).toThrow(ValueError);
});

test.each([
  ["UPER('a')", /UPER is not supported.*Did you mean UPPER/s],
  ["LENGTH('a')", /Did you mean CHAR_LENGTH/],
  ["REGEXP('a', '[a-z&&[^b]]')", /a class holds/],
  ['constructor(1)', /is not supported/],
  ['UPPER(1)', /UPPER cannot be applied to \(INT\).*It takes \(STRING\)/s],
  ["DATE_FORMAT(NOW(), '%Y-%m')", /MySQL date format/],
  ["DATE_FORMAT(NOW(), 'yyyy-MM-ddTHH')", /uses 'T'/],
  ['CAST(1 AS TIMESTAMP(3))', /TO_TIMESTAMP_LTZ/],
  ["CASE WHEN TRUE THEN 1 ELSE 'a' END", /no common type/],
  ['NOW() - NOW()', /TIMESTAMPDIFF/],
  ["NOW() + INTERVAL '1 25' DAY TO HOUR", /not an interval of DAY, HOUR/],
  ["DATE '2023-02-29'", /not a valid DATE/],
])('%s is refused when the job is planned', (expression, message) => {
  expect(() => plannedExprs(expression)).toThrow(message);
});

test('a zero date is kept by casts, can be filtered on, and gives NULL in functions', () => {
  const zero = (expr) => compiled(expr, 'Asia/Tokyo')(['0000-00-00 00:00:00']);
  const value = column('TIMESTAMP(0)');
  expect(zero(buildCast(value, typeNamed('TIMESTAMP_LTZ(1)')))).toBe('0000-00-00 00:00:00.0');
  expect(zero(buildCast(value, typeNamed('DATE')))).toBe('0000-00-00');
  expect(zero(buildCall('=', [value, stringLiteral('0000-00-00')]))).toBe(true);
  expect(zero(buildCall('YEAR', [value]))).toBeNull();
  expect(zero(buildCall('DATE_FORMAT', [value, stringLiteral('yyyy')]))).toBeNull();
  expect(compiled(buildCall('HOUR', [column('TIME(0)')]))(['838:59:59'])).toBeNull();
});

test('a sink column does not cut text, and does not take a wider integer', () => {
  expect(compiled(buildAssignment(column('STRING'), typeNamed('CHAR(2)')))(['abc'])).toBe('abc');
  expect(() => buildAssignment(column('BIGINT'), typeNamed('INT'))).toThrow(/CAST\(... AS INT\)/);
});

test('clock and random functions, and no others, hold a volatile call', () => {
  const holds = (expr) => isVolatile(expr) || (expr.args ?? []).some(holds);
  for (const name of [
    'NOW',
    'CURRENT_DATE',
    'LOCALTIME',
    'LOCALTIMESTAMP',
    'UNIX_TIMESTAMP',
    'PROCTIME',
    'RAND',
    'UUID',
  ]) {
    expect(holds(buildCall(name, [])), name).toBe(true);
  }
  expect(holds(buildCall('UNIX_TIMESTAMP', [column('STRING')]))).toBe(false);
});

describe('properties', () => {
  test('a decimal quotient is within half a unit of the exact one', () => {
    const quotient = buildCall('/', [column('DECIMAL(20, 4)'), column('DECIMAL(9, 2)', 1)]);
    const abs = (value) => (value < 0n ? -value : value);
    const divisors = fc.bigInt(-999_999_999n, 999_999_999n).filter(Boolean);
    holds(
      fc.property(fc.bigInt(1n - 10n ** 20n, 10n ** 20n - 1n), divisors, (a, b) => {
        const q = compiled(quotient)([a, b]);
        return 2n * abs(q * b - a * 10n ** BigInt(quotient.type.scale - 2)) <= abs(b);
      }),
    );
  });

  test('LIKE agrees with a backtracking matcher', () => {
    const like = compiled(buildCall('LIKE', [column('STRING'), column('STRING', 1)]));
    const over = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
    holds(
      fc.property(over('a', 'b', '\n', '😀'), over('a', 'b', '%', '%', '_'), (text, pattern) => {
        const regex = new RegExp(`^${pattern.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'su');
        return like([text, pattern]) === regex.test(text);
      }),
      500,
    );
  });

  const SAMPLES = {
    BOOLEAN: ['true', 'false'],
    TINYINT: ['-128', '0', '127'],
    INT: ['-2147483648', '2147483646', '2147483647'],
    BIGINT: ['9223372036854775806', '9223372036854775807'],
    FLOAT: ['0.1', '0.2', 'NaN', '-1e-40'],
    DOUBLE: ['1e300', '0.1', '0.10000000000000002', '-1e-300'],
    'DECIMAL(3, 0)': ['-999', '999'],
    'DECIMAL(12, 2)': ['9999999999.98', '9999999999.99'],
    'VARCHAR(2)': ['a', 'a ', 'abc', 'abd'],
    STRING: ['1', '01', 'x'],
    BYTES: ['fe', 'ff'],
    DATE: ['0000-00-00', '9999-12-31'],
    'TIME(0)': ['838:59:59', '-838:59:59'],
    'TIME(3)': ['00:00:00.001', '-00:00:00.002'],
    'TIMESTAMP(0)': ['2024-03-10 02:30:00', '2024-03-10 03:30:00'],
    'TIMESTAMP_LTZ(3)': ['2024-11-03 05:30:00.001', '2024-11-03 06:30:00.001', '2024-11-03 06:30:00.002'],
  };

  test.each(Object.entries(SAMPLES))('a cast of %s that claims to be injective is', (name, texts) => {
    const from = typeNamed(name);
    const targets = Object.keys(SAMPLES)
      .map(typeNamed)
      .filter((to) => isInjectiveCast(from, to));
    expect(targets).not.toEqual([]);
    for (const to of targets) {
      const cast = compiled(buildCast(column(name), to), 'America/New_York');
      const results = texts.map((text) => cast([parseValue(text, from)]));
      expect(new Set(results.map((value) => keyText([value]))).size, formatType(to)).toBe(texts.length);
      expect(results.map((value) => parseValue(formatValue(value, to), to))).toEqual(results);
    }
  });
});
