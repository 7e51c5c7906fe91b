import { describe, expect, it } from 'vitest';
import { explainPlan } from '../../lib/sql/explain.js';
import { BIGINT, INT } from '../../lib/values/types.js';
import { compile, into, mysql, nodesOf, queryOf, SHOP, warningsOf } from './shop.js';

const NO_KEYS = { sources: {}, sinks: {} };
const namesOf = (columns) => columns.map(({ name }) => name);
const treeOf = (text) =>
  explainPlan(compile(SHOP + text).plan())
    .split('\n')
    .slice(3)
    .map((line) => line.replace(/^[ │├└─]*/, ''));
const keyOf = ({ sink }) => sink.key?.map((index) => sink.columns[index].name) ?? null;
const MERGED = 'db STRING, tb STRING, id DECIMAL(20, 0), name STRING';

describe('a copy', () => {
  it.each([
    [`${MERGED}, PRIMARY KEY (db, tb, id)`, 'SELECT * FROM users'],
    [MERGED, "SELECT * FROM (SELECT db, tb, id, UPPER(name) AS n FROM users WHERE id > 1) WHERE n <> ''"],
    ['id STRING PRIMARY KEY, at TIMESTAMP(3)', 'SELECT CAST(id AS STRING), NOW() FROM orders'],
    ['site STRING, id INT, PRIMARY KEY (site, id)', "SELECT 'eu', id FROM orders"],
  ])('is chosen for (%s) %s', (columns, select) => {
    expect(queryOf(into(columns, select)).kind).toBe('copy');
  });

  it.each([
    ['the key leaves out the shard', `${MERGED}, PRIMARY KEY (id)`, 'SELECT * FROM users'],
    [
      'the key has a column that can change',
      'id INT, qty INT, PRIMARY KEY (id, qty)',
      'SELECT id, qty FROM orders',
    ],
    ['the key can fail', 'id INT PRIMARY KEY', 'SELECT CAST(id AS INT) FROM cities'],
    ['the key can merge rows', 'id VARCHAR(2) PRIMARY KEY', 'SELECT CAST(id AS VARCHAR(2)) FROM orders'],
    ['the feed has no key', 'a INT PRIMARY KEY', 'SELECT a FROM log'],
    [
      'one random value is used twice',
      'id INT PRIMARY KEY, a STRING, b STRING',
      'SELECT id, u, u FROM (SELECT id, UUID() u FROM orders)',
    ],
    ['the filter is random', 'id INT PRIMARY KEY', 'SELECT id FROM orders WHERE RAND() > 0.5'],
  ])('is not chosen when %s', (_, columns, select) => {
    expect(queryOf(into(columns, select)).kind).toBe('dataflow');
  });

  it("takes a database that is no pattern into its feed's key when the sink's key holds it", () => {
    const oneDatabase = "SELECT * FROM users /*+ OPTIONS('database-name' = 'app') */";
    const { kind, feeds } = queryOf(into(`${MERGED}, PRIMARY KEY (id, tb, db)`, oneDatabase));
    const names = feeds[0].key.map((index) => feeds[0].columns[index].name);
    expect([kind, names]).toEqual(['copy', ['database_name', 'table_name', 'id']]);
  });

  it("has the shard's metadata first in its feed's key", () => {
    const [{ key, columns }] = queryOf(into(MERGED, 'SELECT * FROM users')).feeds;
    expect(key.map((index) => columns[index].name)).toEqual(['database_name', 'table_name', 'id']);
  });
});

describe("the query's key", () => {
  const TAGGED = '(SELECT id, 1 AS tag FROM customers) c ON o.customer = c.id GROUP BY qty, tag';
  const BOTH = 'SELECT o.id AS o, c.id AS c FROM orders o';
  it.each([
    [`${BOTH} JOIN customers c ON o.customer = c.id`, ['o']],
    [`${BOTH} LEFT JOIN cities c ON o.customer = c.id`, ['o']],
    [`${BOTH} JOIN customers c ON o.id = c.city`, ['c']],
    [`${BOTH} LEFT JOIN customers c ON o.id = c.city`, ['o', 'c']],
    [`${BOTH} RIGHT JOIN customers c ON o.customer = c.id`, ['o', 'c']],
    [`${BOTH} FULL JOIN customers c ON o.id = c.id`, ['o', 'c']],
    [`${BOTH} JOIN customers c ON o.customer = MOD(c.id, 2)`, ['o', 'c']],
    [`${BOTH} JOIN users c ON o.customer = c.id`, null],
    [`${BOTH} JOIN users c ON o.customer = c.id AND c.db = 'app_1' AND c.tb = 'users_1'`, ['o']],
    [`${BOTH} JOIN stock FOR SYSTEM_TIME AS OF o.seen c ON o.product = c.id`, ['o']],
    [`${BOTH} JOIN customers FOR SYSTEM_TIME AS OF o.seen c ON o.id = c.city`, ['o', 'c']],
    ['SELECT c.id FROM orders o JOIN customers c ON o.id = c.id', ['id']],
    ['SELECT c.id FROM orders o LEFT JOIN customers c ON o.id = c.id', null],
    [
      'SELECT a.qty, b.city FROM (SELECT DISTINCT qty FROM orders) a FULL JOIN (SELECT DISTINCT city FROM customers) b ON qty = city',
      null,
    ],
    ['SELECT COUNT(*), qty, note FROM orders GROUP BY note, qty', ['qty', 'note']],
    ['SELECT COUNT(*), qty FROM orders GROUP BY note, qty', null],
    ['SELECT COUNT(*) FROM orders', []],
    ['SELECT qty, PROCTIME() FROM orders GROUP BY qty', ['qty']],
    [`SELECT qty FROM orders o JOIN ${TAGGED}`, ['qty']],
    [`SELECT qty FROM orders o LEFT JOIN ${TAGGED}`, null],
    [
      'SELECT who, url FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts) n FROM clicks) WHERE n = 1',
      ['who'],
    ],
    [
      'SELECT who, n FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts) n FROM clicks) WHERE n < 3',
      ['who', 'n'],
    ],
    ["SELECT 'a' AS t, id FROM orders UNION ALL SELECT 'bb', id FROM cities", ['t', 'id']],
    ["SELECT 'a' AS t, id FROM orders UNION ALL SELECT 'a', id FROM cities", null],
    ['SELECT 1 AS t, id FROM orders UNION ALL SELECT 1.0, id FROM cities', null],
  ])('of %s', (select, key) => {
    expect(keyOf(queryOf(select))).toEqual(key);
  });

  it('is trusted by a sink only where it holds after every batch', () => {
    const check = (select) => {
      const text = into('id INT PRIMARY KEY, name STRING', select);
      return [queryOf(text).nodes.at(-1).keyIsUnique, warningsOf(text).length];
    };
    const joined = 'FROM orders o JOIN customers c ON o.customer = c.id';
    expect(check(`SELECT o.id, t.name ${joined} LEFT JOIN cities t ON c.city = t.id`)).toEqual([true, 0]);
    expect(check(`SELECT c.id, c.name ${joined} GROUP BY c.id, c.name`)).toEqual([false, 0]);
    expect(check(`SELECT c.id, c.name ${joined}`)).toEqual([false, 1]);
  });

  it('warns of an id alone over shards, also before the server has given the key', () => {
    expect(warningsOf(into(`${MERGED}, PRIMARY KEY (id)`, 'SELECT * FROM users'))).toEqual([
      expect.stringMatching(/key \(id\) of target cannot be shown.*own key is \(db, tb, id\)/),
    ]);
    const copy = (name) =>
      `CREATE TABLE t (id INT) ${mysql(name)}; ${into('id INT PRIMARY KEY', 'SELECT id FROM t')}`;
    expect(warningsOf(copy('t_.*'))).toHaveLength(1);
    expect(warningsOf(copy('t'))).toEqual([]);
  });
});

describe('keys that the servers report', () => {
  const text = into('n INT, id INT', 'SELECT n, id FROM unkeyed');
  const bound = (key, sinks = {}) => queryOf(text, { sources: { unkeyed: key }, sinks });

  it("gives a sink the target's key, else the query's", () => {
    expect(bound([{ name: 'ID', type: INT }])).toMatchObject({ kind: 'copy', sink: { key: [1] } });
    expect(bound([{ name: 'id', type: INT }], { target: ['n'] })).toMatchObject({
      kind: 'dataflow',
      sink: { key: [0] },
    });
  });

  it('reads a key column that the job does not declare', () => {
    const [feed] = bound([{ name: 'row_id', type: BIGINT }], { target: ['id'] }).feeds;
    expect([namesOf(feed.columns), feed.key]).toEqual([['id', 'n', 'row_id'], [2]]);
  });

  it('refuses a sink that ends with no key, and a declared type that would merge keys', () => {
    expect(() => bound([{ name: 'row_id', type: BIGINT }])).toThrow(
      /job\.sql:\d+:\d+: Table target has no key.*Declare PRIMARY KEY/s,
    );
    expect(() => bound([{ name: 'id', type: { kind: 'DECIMAL', precision: 5, scale: 2 } }])).toThrow(
      /Declare it as DECIMAL\(5, 2\)/,
    );
    expect(queryOf('SELECT a FROM log', NO_KEYS).sink.key).toBeNull();
  });
});

describe('the shape of a plan', () => {
  it('reads only what it uses, filters early, and keeps keys on the way into a join', () => {
    expect(
      treeOf(
        "SELECT o.qty + 1 AS q FROM orders o JOIN customers c ON o.customer = c.id WHERE o.note = 'x' AND c.city > 1",
      ),
    ).toEqual([
      'Select qty + 1 AS q',
      'Inner join on left.customer = right.id',
      "Select qty, customer, id where note = 'x'",
      'Read orders (mysql-cdc), upserts by key (id): id, customer, qty, note',
      'Select id where city > 1',
      'Read customers (mysql-cdc), upserts by key (id): id, city',
    ]);
  });

  it('filters no side of an outer join where that would change its rows', () => {
    const tree = treeOf(
      'SELECT 1 AS one FROM orders o LEFT JOIN customers c ON o.customer = c.id AND o.qty > 1 WHERE c.city IS NULL',
    );
    expect(tree.slice(0, 2)).toEqual([
      'Select 1 AS one where city IS NULL',
      'Left join on left.customer = right.id AND (left.qty > 1)',
    ]);
  });

  it('computes nothing that can fail on rows that a join or a guard would drop', () => {
    const tree = treeOf(
      'SELECT o.id FROM orders o JOIN customers c ON o.customer = c.id WHERE CAST(o.note AS INT) > 0',
    );
    expect(tree[1]).toBe('Inner join on left.customer = right.id AND (CAST(left.note AS INT) > 0)');
    expect(treeOf('SELECT id FROM (SELECT * FROM orders WHERE qty > 0) WHERE CAST(note AS INT) > 0')[0]).toBe(
      'Select id where ((qty > 0) IS TRUE) AND (CAST(note AS INT) > 0)',
    );
  });

  it('makes no cross join of a comma list whose tables are linked in another order', () => {
    const joins = nodesOf(
      queryOf('SELECT 1 FROM orders o, cities t, customers c WHERE o.customer = c.id AND c.city = t.id'),
      'join',
    );
    expect(joins.map(({ leftKey, condition }) => [leftKey.length, condition])).toEqual([
      [1, null],
      [1, null],
    ]);
  });

  it('keeps every physical column of a feed with no key, so that deletes find their rows', () => {
    expect(queryOf('SELECT b FROM log').feeds).toMatchObject([
      { changes: 'retractions', columns: [{ name: 'a' }, { name: 'b' }] },
    ]);
  });

  it('pins a random value to the row and its key', () => {
    const [pin] = nodesOf(queryOf('SELECT UUID() FROM orders'), 'pin');
    expect([namesOf(pin.columns), pin.key]).toEqual([['id', 'UUID'], [0]]);
  });

  it('orders by arrival within one processing time', () => {
    const deduplicated = (time) =>
      `SELECT url FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ${time} DESC) n FROM clicks) WHERE n = 1`;
    for (const time of ['seen', 'PROCTIME()'])
      expect(treeOf(deduplicated(time))[1]).toBe('Top 1 by proctime DESC, arrival DESC for each who');
  });

  it('gives a USING column the common type of its sides', () => {
    const { columns } = queryOf('SELECT id FROM customers JOIN cities USING (id)').sink;
    expect(columns).toEqual([{ name: 'id', type: { kind: 'BIGINT', notNull: true } }]);
  });

  it('fills the columns that an INSERT leaves out with NULL', () => {
    expect(treeOf(into('a INT, b STRING, c INT', '(c, a) SELECT qty, id FROM orders'))[0]).toBe(
      'Select id AS a, NULL AS b, qty AS c',
    );
  });

  it('resolves names by database, and a view by the names that it saw', () => {
    const { feeds } = queryOf(`CREATE VIEW v AS SELECT id FROM orders; CREATE DATABASE eu; USE eu;
      CREATE TEMPORARY TABLE orders LIKE default_database.cities;
      SELECT 1 FROM orders, default_catalog.default_database.v`);
    expect(feeds.map(({ endpoint }) => endpoint.name)).toEqual(['eu.orders', 'orders']);
  });
});

describe('FOR SYSTEM_TIME AS OF', () => {
  const joined = (right, time, on) =>
    `SELECT r.* FROM orders o LEFT JOIN ${right} FOR SYSTEM_TIME AS OF o.${time} AS r ON ${on}`;

  it("keeps versions by the table's key alone, behind a gate", () => {
    const query = queryOf(joined('prices', 'placed', 'o.product = r.id AND o.qty = r.pack'));
    const [join] = nodesOf(query, 'temporal-join');
    const [gate, versions] = join.inputs.map((input) => query.nodes[input]);
    expect(gate).toMatchObject({ kind: 'gate', feeds: [1] });
    expect(query.feeds.map(({ dimension }) => dimension)).toEqual([false, true]);
    expect(join).toMatchObject({ rightKey: [1], condition: { name: '=' } });
    expect(gate.columns[join.leftTime].type.kind).toBe(versions.columns[join.rightTime].type.kind);
    expect(query.feeds[1].columns[nodesOf(query, 'source')[1].versions.time].name).toBe('op_ts');
  });

  it("turns versions that fail a view's filter into deletes", () => {
    const tree = treeOf(
      `CREATE VIEW v AS SELECT id FROM prices WHERE pack > 0; ${joined('v', 'placed', 'o.product = r.id')}`,
    );
    expect(tree.at(-2)).toBe('Select op_ts AS changed, id, deleted OR ((pack > 0) IS NOT TRUE) AS deleted');
  });

  it('reads a deduplicated view as the history of its input', () => {
    const view =
      'WITH v AS (SELECT who FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts DESC) n FROM clicks) WHERE n = 1)';
    expect(treeOf(`${view} ${joined('v', 'placed', 'o.customer = r.who')}`).at(-2)).toBe(
      'Select ts, who, false AS deleted',
    );
  });

  it('looks up a CDC table in state and a jdbc table on its server, which a regular join reads as a feed', () => {
    const rolesOf = (text) => compile(SHOP + text).endpoints.find(({ name }) => name === 'stock').roles;
    expect(nodesOf(queryOf(joined('cities', 'seen', 'o.id = r.id')), 'lookup-join')).toHaveLength(1);
    expect(rolesOf(joined('stock', 'seen', 'o.id = r.id'))).toEqual(['lookup']);
    expect(rolesOf('SELECT 1 FROM orders o JOIN stock r ON o.id = r.id')).toEqual(['source']);
  });

  it("asks a jdbc table in its column's own type, and pads its computed columns", () => {
    expect(treeOf(joined('stock', 'seen', 'CAST(o.id AS BIGINT) = r.id')).slice(0, 3)).toEqual([
      'Select id, units, CASE WHEN id IS NULL THEN NULL ELSE COALESCE(units, 0) END AS label',
      expect.stringContaining('AND (CAST(left.id AS BIGINT) = CAST(right.id AS BIGINT))'),
      'Select id, TRY_CAST(CAST(id AS BIGINT) AS INT)',
    ]);
  });
});

describe('with keys from the servers', () => {
  const keys = { sources: { unkeyed: [{ name: 'id', type: INT }] }, sinks: { target: ['id'] } };
  function lateWarnings(text) {
    const warnings: string[] = [];
    compile(SHOP + text).plan(keys, (warning) => warnings.push(warning));
    return warnings;
  }

  it.each([
    ['the target', into('id BIGINT, name STRING', 'SELECT id, name FROM users')],
    ['the source', into('n INT PRIMARY KEY, id INT', 'SELECT n, id FROM unkeyed')],
  ])('warns when the key of %s shows that rows can share a sink key', (_, text) => {
    expect(warningsOf(text)).toEqual([]);
    expect(lateWarnings(text)).toEqual([
      expect.stringMatching(/^job.sql:\d+:\d+: The key .* cannot be shown/),
    ]);
  });

  it('does not warn of a key that fits, nor twice', () => {
    expect(lateWarnings(into('id INT, n INT', 'SELECT id, n FROM unkeyed'))).toEqual([]);
    expect(lateWarnings(into('id BIGINT PRIMARY KEY', 'SELECT id FROM users'))).toEqual([]);
  });

  it('warns beforehand of a temporal join that does not tell shards apart', () => {
    const text = `CREATE TABLE rates (id INT, t TIMESTAMP(3), WATERMARK FOR t AS t) ${mysql('rates_.*')};
      SELECT o.id FROM orders o JOIN rates FOR SYSTEM_TIME AS OF o.placed r ON o.product = r.id`;
    expect(warningsOf(text)).toEqual([expect.stringContaining('can match several tables')]);
  });
});

describe('a plan stays the same', () => {
  const SINK = "CREATE TABLE shown (id BIGINT, name STRING) WITH ('connector' = 'print');";
  const STATEMENTS = [
    "INSERT INTO shown SELECT o.id, UPPER(c.name) FROM orders o JOIN customers c ON o.customer = c.id WHERE o.note <> 'a\nb';",
    "INSERT INTO shown SELECT id, name FROM cities /*+ OPTIONS('hostname' = 'replica') */;",
    'SELECT COUNT(*) FROM users;',
    'SELECT MAX(qty) FROM orders;',
  ];
  const job = (statements = STATEMENTS) => `${SHOP}${SINK}\n${statements.join('\n')}`;
  const json = (text) => JSON.stringify(compile(text).plan());

  it.each([
    ['comments and layout', job().replaceAll('SELECT ', '/* pick */ SELECT -- these\n\t').replace(/;$/, '')],
    ['comments after //', job().replaceAll('SELECT ', "SELECT // it's these\n")],
    ['line ends and a byte-order mark', `\ufeff${job().replaceAll('\n', '\r\n')}`],
    ['the case of keywords', job().replace(/\b[A-Z_]{2,}\b/g, (word) => word.toLowerCase())],
    ['the order of statements', job(STATEMENTS.toReversed())],
    [
      'a statement set',
      job(['EXECUTE STATEMENT SET BEGIN', ...STATEMENTS.slice(0, 2), 'END;', ...STATEMENTS.slice(2)]),
    ],
    [
      'hosts and passwords',
      job().replaceAll("'db'", "'${HOST}'").replaceAll('hunter2', 'x').replace('replica', 'other'),
    ],
    ['the lane count', `SET parallelism.default = 8; ${job()}`],
    [
      'unused columns',
      job()
        .replace('customer INT,', "spare INT, at TIMESTAMP(3) METADATA FROM 'op_ts', customer INT,")
        .replace(', email STRING', ''),
    ],
  ])('whatever %s', (_, text) => {
    expect(text).not.toBe(job());
    expect(json(text)).toBe(json(job()));
  });

  it('but not when a table stands for other data, and it holds no host or password', () => {
    expect(json(job().replace("'table-name' = 'cities'", "'table-name' = 'towns'"))).not.toBe(json(job()));
    expect(json(job())).not.toMatch(/hunter2|replica/);
    expect(JSON.parse(json(job()))).toStrictEqual(compile(job()).plan());
  });
});
