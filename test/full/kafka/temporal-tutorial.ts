import { expect, onTestFinished } from 'vitest';
import { debeziumMessage, watchTable } from '../../../scripts/demo/change-messages.js';
import { startMariadb } from '../../../scripts/servers/mariadb.js';
import { loginOf, printedRows, readTutorial, runSql, withOptions } from '../../examples/tutorial.js';

const FIELDS = [
  { field: 'product_id', type: 'int32' },
  { field: 'product_name', type: 'string' },
  { field: 'price', type: 'double' },
  { field: 'currency', type: 'string' },
];

const ENRICHED_BY_MARIADB = `
  SELECT order_id, order_date, CAST(order_time AS CHAR) AS order_time, quantity, purchaser, p.product_id, product_name,
    CAST(CAST(row_start AS DATETIME(3)) AS CHAR) AS product_update_time, price, currency,
    CAST(CAST(price AS DECIMAL(10, 4)) * quantity AS DECIMAL(10, 4)) AS total_price
  FROM demo_orders AS o LEFT JOIN demo_products FOR SYSTEM_TIME ALL AS p
    ON p.product_id = o.product_id AND row_start <= order_time AND order_time < row_end
  ORDER BY order_id`;

const PRODUCTS_BY_MARIADB = `
  SELECT product_id, product_name, CAST(price AS DECIMAL(10, 4)) AS price, currency,
    CAST(CAST(row_start AS DATETIME(3)) AS CHAR) AS update_time
  FROM demo_products`;

/** Runs the temporal join tutorial's statements, with a script in the place of Debezium. */
export async function playTemporalTutorial(kafka, java) {
  const { text, block } = readTutorial('temporal-join.md');
  const mariadb = await startMariadb();
  onTestFinished(() => mariadb.stop());
  const flinkTables = block('CREATE TABLE demoOrders');
  const [, topic] = /'topic' = '(.+?)'/.exec(flinkTables);
  await java.create(topic);
  const products = watchTable(mariadb, 'inventory.demo_products', 'product_id');
  async function change(time, sql) {
    await mariadb.query(`SET timestamp = UNIX_TIMESTAMP('${time}'); ${sql}`);
    await java.send(
      topic,
      (await products()).map((row) => debeziumMessage(row, FIELDS)),
    );
  }
  await change(
    '2021-03-01',
    `CREATE DATABASE inventory; USE inventory; ${block('CREATE TABLE `demo_products`')}
     ALTER TABLE demo_products ADD SYSTEM VERSIONING`,
  );

  const url = `jdbc:mysql://${mariadb.host}:${mariadb.port}/inventory`;
  const tables = withOptions(flinkTables, {
    ...loginOf(mariadb),
    url,
    'properties.bootstrap.servers': kafka.servers,
  });
  const typed = [...text.matchAll(/Flink SQL>([^;]+;)/g)].map(([, statement]) => statement);
  expect(typed.map((statement) => /\w+/.exec(statement)[0].toUpperCase())).toEqual([
    'SELECT',
    'SELECT',
    'SELECT',
    'INSERT',
  ]);
  const job = await runSql(tables + typed.join('\n'));
  async function expectEnriched() {
    const expected = await mariadb.query(ENRICHED_BY_MARIADB);
    await job.until(async () =>
      expect(await mariadb.query('SELECT * FROM enrich_orders ORDER BY order_id')).toEqual(expected),
    );
    // The join, which is typed twice and prints once, and the products.
    const printed = [...expected, ...(await mariadb.query(PRODUCTS_BY_MARIADB))].map((row) =>
      Object.values('order_id' in row ? { ...row, price: row.price?.toFixed(4) } : row)
        .map((value) => value ?? 'null')
        .join(', '),
    );
    await job.until(() => expect(printedRows(job.stdout())).toEqual(printed.sort()));
    return expected.map(({ total_price }) => total_price);
  }

  expect(await expectEnriched()).toEqual(['150.0000', '160.0000', '5000.0000']);
  for (const [, sql] of text.matchAll(/mysql> ((?:insert|update)[^;]+);/gi)) {
    await change('2021-03-09 12:00:00', sql);
    await expectEnriched();
  }
  // Between the tutorial's last two orders.
  await change('2021-03-09 19:00:00', 'UPDATE demo_products SET price = 50 WHERE product_id = 503');
  expect((await expectEnriched()).slice(-2)).toEqual(['2999.7000', '1500.0000']);
}
