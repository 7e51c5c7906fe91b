import { type History, versionsUpTo } from './history.js';
import type { TestQuery } from './queries.js';

const COLUMNS =
  'id int, r int, n int, s text COLLATE "C", ts timestamp, shard text, arrival int, deleted boolean';

const TABLES = [...'abcdvmex']
  .map((name) => `${name} AS (SELECT * FROM jsonb_to_recordset($1::jsonb->'${name}') AS t(${COLUMNS}))`)
  .join(', ');

/** What Postgres gives for a query on the tables as they are at a position of the history. */
export async function answerAt(postgres, query: TestQuery, history: History, position: number) {
  const contents = history.contents[position];
  const tables = {
    ...contents,
    a: ['a_0', 'a_1'].flatMap((shard) => contents[shard].map((row) => ({ ...row, shard }))),
    v: versionsUpTo(history, position),
    x: history.contents[0].d,
  };
  const rows = await postgres.query(`WITH ${TABLES} ${query.postgres}`, [JSON.stringify(tables)]);
  return rows.map(({ k, j, r, n, s }) => [k, j, r, n, s]);
}
