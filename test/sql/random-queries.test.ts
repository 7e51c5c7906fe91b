import { afterAll, beforeAll, expect, it } from 'vitest';
import { keyText } from '../../lib/values/key-text.js';
import { startPostgres } from '../../scripts/servers/postgres.js';
import { seeded, seeds } from '../simulation/random.js';
import { evaluatePlan } from './evaluate-plan.js';
import { compile, mysql } from './shop.js';

const RUNS = Number(process.env.BINLOOM_RUNS ?? 300);
const SEED = Number(process.env.BINLOOM_SEED ?? 1);
const COLUMNS = ['a', 'b', 'c'];
const SMALL = [0, 1, 2];
const KEYS = { p: ['a'], q: ['a'], r: ['a', 'b'] };
const DECLARED = Object.entries(KEYS)
  .map(([name, key]) => `CREATE TABLE ${name} (a INT, b INT, c INT, PRIMARY KEY (${key})) ${mysql(name)};`)
  .join('');

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

/** Queries with the columns a, b and c, which read the same in Flink and in Postgres. */
function queryMaker(pick) {
  const column = (tables) => `${pick(tables)}.${pick(COLUMNS)}`;
  const value = (tables) =>
    pick([
      ...Array(8).fill(() => column(tables)),
      () => `(${pick(SMALL)} + 0)`,
      () => `COALESCE(${column(tables)}, ${pick([column(tables), 1])})`,
      () => `MOD(${column(tables)}, 2)`,
      () => `CAST(CAST(${column(tables)} AS BIGINT) AS INT)`,
    ])();
  const test = (tables) =>
    pick([
      () => `${value(tables)} = ${pick(SMALL)}`,
      () => `${value(tables)} ${pick(['=', '=', '<=', '<>'])} ${value(tables)}`,
      () => `${column(tables)} IS ${pick(['', 'NOT'])} NULL`,
      () => `(${column(tables)} = 1 OR ${column(tables)} IS NULL)`,
    ])();
  const where = (tables) => pick(['', '', `WHERE ${test(tables)}`]);
  const named = (values) => values.map((each, index) => `${each} AS ${COLUMNS[index]}`).join(', ');
  const select = (tables) => `SELECT ${named(COLUMNS.map(() => value(tables)))}`;
  const link = (left, right) => `${value(left)} = ${pick([`${right}.a`, value([right])])}`;

  return function query(depth) {
    const from = (alias) =>
      `${depth > 0 && pick([true, true, false]) ? `(${query(depth - 1)})` : pick(Object.keys(KEYS))} ${alias}`;
    const join = () => {
      const on = [link(['x'], 'y'), ...pick([[], [], [test(['x', 'y'])], [link(['x'], 'y')]])].join(' AND ');
      return `${select(['x', 'y'])} FROM ${from('x')} ${pick(['INNER', 'LEFT', 'LEFT', 'RIGHT', 'FULL'])} JOIN ${from('y')} ON ${on} ${where(['x', 'y'])}`;
    };
    return pick([
      join,
      join,
      join,
      () => `${select(['x'])} FROM ${from('x')} ${where(['x'])}`,
      () => `${select(['x']).replace('SELECT', 'SELECT DISTINCT')} FROM ${from('x')}`,
      () =>
        `${select(['x', 'y', 'z'])} FROM ${from('x')}, p y, q z WHERE ${link(['x'], 'z')} AND ${link(['x', 'z'], 'y')}`,
      () =>
        `SELECT ${named([`COALESCE(a, 0)`, column(['x']), column(['y'])])} FROM ${from('x')} ${pick(['LEFT', 'RIGHT', 'FULL'])} JOIN ${from('y')} USING (a)`,
      () => {
        const groups = [column(['x']), column(['x'])];
        return `SELECT ${named([...groups, `MAX(${value(['x'])})`])} FROM ${from('x')} GROUP BY ${groups} ${pick(['', 'HAVING COUNT(*) > 1'])}`;
      },
      () => `SELECT ${named(['MAX(a)', '1', 'CAST(COUNT(*) AS INT)'])} FROM ${from('x')} ${where(['x'])}`,
      () => {
        const order = COLUMNS.map((name) => `${name} NULLS FIRST`);
        const numbered = `SELECT *, ROW_NUMBER() OVER (PARTITION BY ${pick(COLUMNS)} ORDER BY ${order}) AS n FROM ${from('x')}`;
        return `SELECT a, b, ${pick(['c', 'CAST(n AS INT)'])} AS c FROM (${numbered}) x WHERE n ${pick(['= 1', '<= 2', '= 2', '< 1'])} AND ${pick(['TRUE', test(['x'])])}`;
      },
      () =>
        ['x', 'y']
          .map(
            (alias) => `SELECT ${named([value([alias]), value([alias]), pick(SMALL)])} FROM ${from(alias)}`,
          )
          .join(pick([' UNION ALL ', ' UNION ALL ', ' UNION '])),
    ])();
  };
}

function randomRows(pick, key) {
  const records = Array.from({ length: pick([0, 3, 5, 8]) }, () =>
    Object.fromEntries(COLUMNS.map((name) => [name, pick(key.includes(name) ? SMALL : [...SMALL, null])])),
  );
  return [...new Map(records.map((record) => [key.map((name) => record[name]).join(), record])).values()];
}

function asWith(tables) {
  const rowsOf = (records) => [
    '0, 0, 0 WHERE FALSE',
    ...records.map((record) => Object.values(record).map((each) => `${each}::int`)),
  ];
  return `WITH ${Object.entries(tables).map(([name, records]) => `${name} (a, b, c) AS (SELECT ${rowsOf(records).join(' UNION ALL SELECT ')})`)}`;
}

/** Postgres cannot run a FULL JOIN whose equality folds to a constant. */
function unlessFullJoin(error) {
  if (!error.message.startsWith('FULL JOIN is only supported')) throw error;
}

const isUnique = (rows, key) => new Set(rows.map((row) => keyText(row, key))).size === rows.length;

it("gives Postgres's rows for random queries, and claims no key or NOT NULL that the rows break", async () => {
  const claims = { unique: 0, unwarned: 0, compared: 0 };
  for (const seed of seeds(RUNS, SEED)) {
    const { pick } = seeded(seed);
    const select = queryMaker(pick)(pick([0, 1, 2]));
    const key = pick(['a', 'b', 'a, b', 'a, c', 'a, b, c']);
    const job =
      compile(`${DECLARED} CREATE TABLE shown (a INT, b INT, c INT, PRIMARY KEY (${key})) WITH ('connector' = 'print');
      INSERT INTO shown ${select}`);
    const [query] = job.plan().queries;
    const { keyIsUnique } = query.nodes.at(-1);
    claims.unique += Number(keyIsUnique);
    claims.unwarned += Number(!keyIsUnique && job.notices.length === 0);

    for (let round = 0; round < 6; round++) {
      const tables = Object.fromEntries(
        Object.entries(KEYS).map(([name, columns]) => [name, randomRows(pick, columns)]),
      );
      const results = evaluatePlan(query, tables);
      const broken = query.nodes.slice(0, -1).filter(({ key, columns }, index) => {
        const hasNull = columns.some(
          ({ type }, column) => type.notNull && results[index].some((row) => row[column] === null),
        );
        return hasNull || (key && !isUnique(results[index], key));
      });
      expect(broken, select).toEqual([]);
      if (keyIsUnique || job.notices.length === 0)
        expect(isUnique(results.at(-1), query.sink.key), `${key}: ${select}`).toBe(true);
      if (round > 1) continue;
      const expected = await postgres.query(`${asWith(tables)} ${select}`).catch(unlessFullJoin);
      if (!expected) continue;
      claims.compared++;
      expect(results.at(-1).map(String).sort(), select).toEqual(
        expected.map((row) => String(Object.values(row))).sort(),
      );
    }
  }
  expect(claims.compared).toBeGreaterThan(RUNS * 1.8);
  expect(claims.unique).toBeGreaterThan(RUNS / 10);
  expect(claims.unwarned).toBeGreaterThan(0);
});
