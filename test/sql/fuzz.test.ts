import fc from 'fast-check';
import { expect, it } from 'vitest';
import { UsageError } from '../../lib/report/errors.js';
import { explainPlan } from '../../lib/sql/explain.js';
import { INT } from '../../lib/values/types.js';
import { compile, into, mysql, SHOP } from './shop.js';

const RUNS = Number(process.env.BINLOOM_FUZZ_RUNS ?? 800);
const SEED = Number(process.env.BINLOOM_FUZZ_SEED ?? 1);
const KEYS = { sources: { unkeyed: [{ name: 'id', type: INT }] }, sinks: {} };

const JOBS = [
  into(
    'id INT PRIMARY KEY NOT ENFORCED, name STRING',
    "SELECT o.id, c.name || 'x' FROM orders o LEFT JOIN customers c ON o.customer = c.id AND o.qty BETWEEN 1 AND 5 WHERE c.email NOT LIKE 'a%' ESCAPE '!'",
  ),
  "SET 'parallelism.default' = '2'; SET table.local-time-zone = Asia/Tokyo; SELECT db, COUNT(DISTINCT id) FILTER (WHERE id > 1), LISTAGG(name, ';') FROM users GROUP BY db HAVING MAX(id) IN (1, 2.5)",
  'SELECT o.id, p.price * o.qty FROM orders o JOIN prices FOR SYSTEM_TIME AS OF o.placed AS p ON o.product = p.id LEFT JOIN stock FOR SYSTEM_TIME AS OF o.seen s ON s.id = p.id AND s.label > 0',
  'WITH v (k, u) AS (SELECT who, url FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts DESC) AS n FROM clicks) WHERE n = 1) SELECT v.* FROM orders, v FOR SYSTEM_TIME AS OF placed WHERE k = id',
  'SELECT DISTINCT a, b FROM log UNION ALL (SELECT id, CAST(n AS STRING) FROM unkeyed FULL JOIN cities USING (id) ORDER BY n DESC NULLS FIRST LIMIT 3 OFFSET 1)',
  "SELECT CASE qty WHEN 1 THEN NOW() ELSE placed - INTERVAL '1' DAY END, TRIM(BOTH 'x' FROM note), EXTRACT(YEAR FROM placed), JSON_VALUE(note, '$.a' RETURNING INT DEFAULT 1 ON EMPTY), JSON_OBJECT('a' VALUE x'00' ABSENT ON NULL), TRY_CAST(note AS DECIMAL(5, 2)), RAND() FROM orders /*+ OPTIONS('port' = '1') */",
  `CREATE TEMPORARY TABLE IF NOT EXISTS t (a AS id + 1 COMMENT 'c', m STRING METADATA FROM 'table_name' VIRTUAL) ${mysql('t')} LIKE prices (EXCLUDING OPTIONS); CREATE VIEW v AS SELECT * FROM t; DROP TABLE t; USE x; BEGIN STATEMENT SET; INSERT INTO default_database.stock (id) SELECT a FROM default_database.v; END`,
];

const piecesOf = (text) => text.match(/'[^']*'|\w+|\/\*\+|\*\/|\|\||\S/g);
const PIECES = [
  ...new Set([
    ...JOBS.flatMap(piecesOf),
    'NULL',
    "''",
    '`',
    "'",
    '/*',
    '--',
    '\0',
    '\ud800',
    '1e999',
    '__proto__',
    'constructor',
    '9'.repeat(70),
  ]),
];

/** Any error but one that shows a place and a fix fails the test. */
function isAccepted(text) {
  try {
    const job = compile(text);
    explainPlan(job.plan());
    job.plan(KEYS);
    return true;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    expect(error.message).toMatch(/^job\.sql:\d+:\d+: .+\n.+\n.+\^\n./s);
    return false;
  }
}

it('starts from jobs that are valid', () => {
  expect(JOBS.filter((job) => !isAccepted(SHOP + job))).toEqual([]);
});

it('takes jobs with words swapped, dropped and added', () => {
  const edit = fc.record({
    place: fc.nat(),
    removed: fc.nat(2),
    added: fc.array(fc.constantFrom(...PIECES), { maxLength: 2 }),
  });
  let accepted = 0;
  fc.assert(
    fc.property(fc.constantFrom(...JOBS), fc.array(edit, { minLength: 1, maxLength: 2 }), (job, edits) => {
      const pieces = job.match(/\s*(?:'[^']*'|\w+|\S)/g);
      for (const { place, removed, added } of edits)
        pieces.splice(place % pieces.length, removed, ...added.map((piece) => ` ${piece} `));
      accepted += Number(isAccepted(SHOP + pieces.join('')));
    }),
    { seed: SEED, numRuns: RUNS },
  );
  expect(accepted).toBeGreaterThan(RUNS / 50);
});

it('takes random words and random characters', () => {
  const words = fc.array(fc.constantFrom(...PIECES), { maxLength: 30 }).map((pieces) => pieces.join(' '));
  const text = fc.tuple(
    fc.constantFrom('', 'SELECT ', 'CREATE TABLE t (', 'SET '),
    fc.oneof(words, fc.string({ unit: 'binary' })),
  );
  fc.assert(
    fc.property(text, (parts) => !isAccepted(parts.join(''))),
    { seed: SEED, numRuns: RUNS },
  );
});
