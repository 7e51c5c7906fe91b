import { expect, it } from 'vitest';
import { compileExpr } from '../../lib/operators/expressions/compile.js';
import { formatType, formatValue } from '../../lib/values/text.js';
import { compile, file, queryOf } from './shop.js';

function evaluated(expression) {
  const [output] = queryOf(`SELECT ${expression} FROM clicks`).nodes.at(-2).outputs;
  const value = compileExpr(output, { timeZone: 'UTC' })([]);
  return value === null ? null : formatValue(value, output.type);
}

it.each([
  ['1 + 2 * 3 - 4', '3'],
  ['10 - 3 - 2', '5'],
  ['- -2 * -(1 + 2)', '-6'],
  ['-9223372036854775808', '-9223372036854775808'],
  ['2*/* a comment */3', '6'],
  ['TRUE OR FALSE AND FALSE', 'true'],
  ['NOT 1 = 2 AND FALSE', 'false'],
  ['1 = NULL IS NULL', 'true'],
  ['2 NOT BETWEEN 1 AND 3 OR 2 BETWEEN SYMMETRIC 3 AND 1', 'true'],
  ["'a' || 'b' NOT IN ('a', 'b')", 'true'],
  ["'a%' LIKE 'a!%' ESCAPE '!'", 'true'],
  ["'it''s -- not a comment'", "it's -- not a comment"],
  ["CASE 2 WHEN 1, 2 THEN 'x' ELSE 'y' END", 'x'],
  ["CASE WHEN 1 = 2 THEN 'x' END", null],
  ["TRIM(LEADING 'x' FROM 'xax') || TRIM(' b ') || LEFT('cd', 1)", 'axbc'],
  ["SUBSTRING('abcd' FROM 2 FOR 2) || OVERLAY('abc' PLACING 'X' FROM 2)", 'bcaXc'],
  ["POSITION('c' IN 'a' || 'bc')", '3'],
  ["FLOOR(TIMESTAMP '2024-01-31 10:20:30' - INTERVAL '1 02' DAY(2) TO HOUR TO HOUR)", '2024-01-30 08:00:00'],
  ["timestampdiff(day, DATE '2024-01-01', date '2024-03-01')", '60'],
  ["JSON_VALUE('{}', 'lax $.a' RETURNING INT DEFAULT 7 ON EMPTY NULL ON ERROR)", '7'],
  ["JSON_OBJECT(KEY 'a' VALUE 1, 'b': CAST(NULL AS INT) ABSENT ON NULL)", '{"a":1}'],
  ['CAST(12345 AS VARCHAR)', '12345'],
])('reads %s', (expression, value) => {
  expect(evaluated(expression)).toBe(value);
});

it.each([
  ['integer', 'INT'],
  ['DOUBLE PRECISION', 'DOUBLE'],
  ['NUMERIC', 'DECIMAL(10, 0)'],
  ['DEC(65, 30) NOT NULL', 'DECIMAL(65, 30)'],
  ['CHAR', 'CHAR(1)'],
  ['CHARACTER VARYING(5) NULL', 'VARCHAR(5)'],
  ['VARBINARY', 'BYTES'],
  ['TIME', 'TIME(0)'],
  ['TIMESTAMP WITHOUT TIME ZONE', 'TIMESTAMP(6)'],
  ['TIMESTAMP(3) WITH LOCAL TIME ZONE', 'TIMESTAMP_LTZ(3)'],
])('reads the type %s', (written, type) => {
  expect(
    formatType(
      queryOf(`CREATE TABLE t (a ${written}) ${file('t', 'json')}; SELECT a FROM t`).sink.columns[0].type,
    ),
  ).toBe(type);
});

it('takes unreserved keywords, Chinese and anything in backticks as names', () => {
  const names = [
    'value',
    'date',
    'key',
    'comment',
    'watermark',
    'year',
    '城市',
    'select',
    'a`b; --',
    '__proto__',
  ];
  const written = names.map((name, index) => (index < 7 ? name : `\`${name.replace('`', '``')}\``));
  const job = compile(
    `CREATE TABLE time (${written.map((name) => `${name} INT`)}) ${file('t', 'json')}; SELECT ${written} FROM time`,
  );
  expect(job.plan().queries[0].sink.columns.map(({ name }) => name)).toEqual(names);
});

it('tells a query in parentheses from a join in parentheses', () => {
  const { feeds } = queryOf(`SELECT 1 FROM (((SELECT id FROM orders)) UNION (SELECT id FROM customers)) x
    JOIN ((SELECT id FROM stock) s JOIN cities c ON s.id = c.id) ON x.id = s.id`);
  expect(feeds).toHaveLength(4);
});
