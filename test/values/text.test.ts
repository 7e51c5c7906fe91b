import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ValueError } from '../../lib/report/errors.js';
import { comparatorFor } from '../../lib/values/compare.js';
import { formatValue, parseValue } from '../../lib/values/text.js';
import { BIGINT, BOOLEAN, BYTES, DATE, DOUBLE, INT, STRING } from '../../lib/values/types.js';
import { holds } from './seeding.js';

const FLOAT = { kind: 'FLOAT' };
const decimal = (precision, scale) => ({ kind: 'DECIMAL', precision, scale });
const time = (precision) => ({ kind: 'TIME', precision });
const timestamp = (precision) => ({ kind: 'TIMESTAMP', precision });
const instant = (precision) => ({ kind: 'TIMESTAMP_LTZ', precision });
const withoutMinusZero = (numbers) => numbers.map((value) => value + 0);

describe('text', () => {
  test.each([
    [BIGINT, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)],
    [decimal(65, 30), fc.bigInt(1n - 10n ** 65n, 10n ** 65n - 1n)],
    [decimal(2, 2), fc.bigInt(-99n, 99n)],
    [INT, fc.integer()],
    [DOUBLE, withoutMinusZero(fc.double())],
    [FLOAT, withoutMinusZero(fc.float())],
    [STRING, fc.string({ unit: 'binary' })],
    [BYTES, fc.uint8Array().map(Buffer.from)],
  ])('every value of %j is read back as it was', (type, values) => {
    holds(
      fc.property(values, (value) => void expect(parseValue(formatValue(value, type), type)).toEqual(value)),
    );
  });

  test.each([
    [' +12 ', INT, '12'],
    ['1.2e3', INT, '1200'],
    ['-0', INT, '0'],
    ['-0.0', DOUBLE, '0'],
    ['-Inf', DOUBLE, '-Infinity'],
    ['0.699999988079071', FLOAT, '0.7'],
    ['-2.505', decimal(4, 2), '-2.51'],
    ['18446744073709551614', decimal(20, 0), '18446744073709551614'],
    ['T', BOOLEAN, 'true'],
    ['\\xFF00', BYTES, 'ff00'],
    ['a\ud800', STRING, 'a\ufffd'],
    ['longer than declared', { kind: 'VARCHAR', length: 2 }, 'longer than declared'],
    ['2024-2-9T1:02', timestamp(3), '2024-02-09 01:02:00.000'],
    ['2024-03-10 02:30:00.1234567+05:30', instant(6), '2024-03-09 21:00:00.123456'],
    ['0000-00-00 00:00:00', instant(1), '0000-00-00 00:00:00.0'],
    ['2021-04-00', DATE, '2021-04-00'],
    ['-00:00:00.25', time(3), '-00:00:00.250'],
    ['-00:00:00.25', time(0), '00:00:00'],
    ['838:59:59', time(0), '838:59:59'],
  ])('%j as %j is %j', (text, type, canonical) => {
    expect(parseValue(text, type)).toEqual(parseValue(canonical, type));
    expect(formatValue(parseValue(text, type), type)).toBe(canonical);
  });

  test.each([
    ['2147483648', INT],
    ['1.5', INT],
    ['', INT],
    ['0x10', DOUBLE],
    ['9223372036854775808', BIGINT],
    ['99.995', decimal(4, 2)],
    ['1e999999999', decimal(4, 2)],
    ['1e39', FLOAT],
    ['1e309', DOUBLE],
    ['abc', BYTES],
    ['2023-02-29', DATE],
    ['2024-01-01 24:00:00', timestamp(0)],
    ['9999-12-31 23:00:00-05:00', instant(0)],
    ['10:60:00', time(0)],
  ])('%j is refused as %j', (text, type) => {
    expect(() => parseValue(text, type)).toThrow(ValueError);
  });
});

describe('order', () => {
  test('text is in the order of its UTF-8 bytes', () => {
    const texts = fc.string({
      unit: fc.constantFrom('a', 'é', '\uffff', '\ue000', '😀', '\u{10000}'),
      maxLength: 3,
    });
    holds(
      fc.property(
        texts,
        texts,
        (a, b) => Math.sign(comparatorFor(STRING)(a, b)) === Buffer.compare(Buffer.from(a), Buffer.from(b)),
      ),
    );
  });

  test.each([
    [time(0), ['-101:00:00', '-99:00:00', '-00:00:01', '00:00:00', '99:00:00', '100:00:00']],
    [DOUBLE, [Number.NEGATIVE_INFINITY, -1, 0, Number.POSITIVE_INFINITY, Number.NaN]],
    [BIGINT, [-10n, 9n, 9007199254740992n, 9007199254740993n]],
    [BOOLEAN, [false, true]],
  ])('%j rises through its samples', (type, values) => {
    for (const [i, a] of values.entries()) {
      for (const [j, b] of values.entries())
        expect(Math.sign(comparatorFor(type)(a, b))).toBe(Math.sign(i - j));
    }
  });
});
