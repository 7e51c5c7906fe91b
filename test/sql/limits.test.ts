import { describe, expect, it } from 'vitest';
import { compile, refusal, SHOP } from './shop.js';

const times = (count, part, separator = '') =>
  Array.from({ length: count }, (_, index) => part(index)).join(separator);
const selecting = (expression) => `SELECT ${expression} FROM orders`;
const wrapped = (count, open, inner, close) => open.repeat(count) + inner + close.repeat(count);
const views = (count, body) =>
  `CREATE VIEW v0 AS SELECT id FROM orders; ${times(count, (n) => `CREATE VIEW v${n + 1} AS ${body(`v${n}`)};`)} SELECT * FROM v${count}`;

describe('past a limit, a job is refused', () => {
  it.each([
    ['1 MiB', ' '.repeat(1_048_577)],
    ['2,000 statements', 'RESET;'.repeat(2001)],
    ['256 characters', selecting('a'.repeat(100_000))],
    ['4,096 columns', selecting(times(5000, () => 'id', ','))],
    ['4,096 columns', views(20, (view) => `SELECT *, * FROM ${view}`)],
    ['64 levels', selecting(wrapped(100_000, '(', 'id', ')'))],
    ['64 levels', selecting(`${'NOT '.repeat(100_000)}TRUE`)],
    ['64 levels', selecting(wrapped(20_000, 'CASE WHEN TRUE THEN ', '1', ' END'))],
    ['64 levels', `SELECT * FROM ${wrapped(100_000, '(', 'orders', ')')}`],
    ['64 levels', wrapped(30_000, 'SELECT * FROM (', 'SELECT id FROM orders', ')')],
    ['200 operators', selecting(times(20_000, () => 'id', '+'))],
    ['20,000 items', selecting(`id IN (${times(30_000, (n) => n, ',')})`)],
    ['20,000 terms', selecting(times(10_000, () => 'id=1', ' OR '))],
    ['20,000 terms', selecting(times(30_000, () => 'TRUE', ' AND '))],
    ['20,000 terms', selecting(wrapped(40, 'NULLIF(', 'id', ', 1)'))],
    ['20,000 terms', selecting(wrapped(30, 'CASE ', 'id', ' WHEN 1 THEN 1 WHEN 2 THEN 2 END'))],
    ['200 joins', `SELECT 1 FROM ${times(10_000, (n) => `cities c${n}`, ',')}`],
    ['200 joins', views(300, (view) => `SELECT * FROM ${view}`)],
    ['200 joins', times(1000, (n) => `SELECT id FROM orders UNION ${n % 2 ? 'ALL' : ''} `) + selecting('id')],
    ['1,024 tables', times(20_000, () => selecting('id'), ' UNION ALL ')],
    ['1,024 tables', views(40, (view) => `SELECT id FROM ${view} UNION ALL SELECT id FROM ${view}`)],
    [
      '1,024 tables',
      `WITH w0 AS (SELECT id FROM orders), ${times(40, (n) => `w${n + 1} AS (SELECT a.id FROM w${n} a, w${n} b)`, ',')} SELECT * FROM w40`,
    ],
    [
      '500,000 columns and terms',
      `CREATE VIEW wide AS ${selecting(times(4000, () => 'id + 1', ','))}; ${'SELECT 1 FROM wide;'.repeat(1000)}`,
    ],
  ])('of %s (%#)', (limit, text) => {
    expect(refusal(SHOP + text)).toContain(`limit of ${limit}`);
  });
});

describe('within the limits, a large job is planned', () => {
  it.each([
    ['a long list', selecting(`id IN (${times(10_000, (n) => n, ',')})`)],
    ['a long disjunction', selecting(times(3000, (n) => `id = ${n}`, ' OR '))],
    [
      'many joins',
      `SELECT c0.name FROM cities c0 ${times(150, (n) => `LEFT JOIN cities c${n + 1} ON c${n}.id = c${n + 1}.id `)}`,
    ],
    ['a union of many tables', times(1000, (n) => `SELECT ${n}, id FROM orders`, ' UNION ALL ')],
    [
      'views that each double an expression',
      `${views(90, (view) => `SELECT id + id AS id FROM ${view}`)} WHERE id > 0`,
    ],
  ])('with %s', (_, text) => {
    expect(JSON.stringify(compile(SHOP + text).plan()).length).toBeLessThan(5_000_000);
  });
});
