import { expect, it } from 'vitest';
import { ValueError } from '../../lib/report/errors.js';
import { evaluatePlan } from './evaluate-plan.js';
import { queryOf } from './shop.js';

const TABLES = {
  orders: [
    { id: 1, customer: 7, product: 1, qty: 2, note: '7' },
    { id: 2, customer: 7, product: 2, qty: 0, note: 'seven' },
    { id: 3, customer: 7, product: null, qty: null, note: '{}' },
  ],
  customers: [{ id: 7, name: 'Ann' }],
};
const rowsOf = (select) => evaluatePlan(queryOf(select), TABLES).at(-1).map(String).sort();
const NOTE = 'CAST(o.note AS INT)';
const PAIRS = 'SELECT o.id, c.id FROM';

it.each([
  'o.product = 1',
  'IS_DIGIT(o.note)',
  "REGEXP(o.note, '^[0-9]+$')",
  "TRIM(o.note) SIMILAR TO '[0-9]+'",
  "SUBSTRING(o.note, 1, 1) BETWEEN '0' AND '9'",
  'MOD(o.product, 2) = 1',
  "CAST(o.product AS VARCHAR(3)) = '1'",
  "JSON_VALUE(CONCAT('[', o.note, ']'), '$[0]') IS NOT NULL",
])('%s protects a cast in a join key', (guard) => {
  const on = `ON ${NOTE} = c.id`;
  expect(rowsOf(`${PAIRS} orders o JOIN customers c ${on} WHERE ${guard}`)).toEqual(['1,7']);
  expect(rowsOf(`${PAIRS} customers c LEFT JOIN orders o ${on} AND ${guard}`)).toEqual(['1,7']);
  for (const tables of [
    'orders o LEFT JOIN customers c',
    'customers c RIGHT JOIN orders o',
    'orders o FULL JOIN customers c',
  ]) {
    expect(rowsOf(`${PAIRS} ${tables} ${on} AND ${guard}`)).toEqual(['1,7', '2,', '3,']);
  }
});

it.each(['LEFT', 'FULL'])('WHERE protects the key of the side that a %s join pads', (type) => {
  const joined = `${PAIRS} customers c ${type} JOIN orders o ON 14 / o.qty = c.id`;
  expect(rowsOf(`${joined} WHERE o.qty <> 0`)).toEqual(['1,7']);
});

it.each([
  [`SELECT id FROM orders o WHERE product = 1 AND ${NOTE} > 0`, ['1']],
  [`SELECT id FROM orders o WHERE id = 2 OR product = 1 AND ${NOTE} > 0`, ['1', '2']],
  [`SELECT CASE WHEN product = 1 AND ${NOTE} > 0 THEN id ELSE 0 END FROM orders o`, ['0', '0', '1']],
  [`SELECT IF(qty <> 0, 4 / qty, 0) FROM orders`, ['0', '0', '2']],
  [`SELECT MAX(4 / qty) FILTER (WHERE product = 1 AND ${NOTE} > 0) FROM orders o`, ['2']],
  ['SELECT MAX(4 / qty) FROM orders GROUP BY qty HAVING qty <> 0', ['2']],
  [
    'SELECT r FROM (SELECT 4 / qty AS r, qty, customer FROM orders) JOIN customers ON customer = id WHERE qty <> 0',
    ['2'],
  ],
])('a guard holds, also where it is NULL, in %s', (select, rows) => {
  expect(rowsOf(select)).toEqual(rows);
});

it('fails on a key that nothing protects, and does not take it for no match', () => {
  expect(() => rowsOf(`${PAIRS} orders o LEFT JOIN customers c ON ${NOTE} = c.id AND o.id < 3`)).toThrow(
    ValueError,
  );
});
