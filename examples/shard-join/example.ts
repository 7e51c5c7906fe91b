import { readFile } from 'node:fs/promises';
import type { Example } from '../../scripts/demo/example.js';
import { connectionEnv } from '../../scripts/servers/database.js';
import type { Mariadb } from '../../scripts/servers/mariadb.js';

const CHANGES = {
  'A new order.': "INSERT INTO shop_2.orders_1 VALUES (3, 2, 8.75, 'WELCOME')",
  'A customer moves, and her orders follow in every shard.':
    "UPDATE crm.customers SET city = 'Braga' WHERE id = 1",
  'A customer arrives after his order.': "INSERT INTO crm.customers VALUES (4, 'Kenji', 'Sendai')",
  'An order changes its key and its customer.':
    'UPDATE shop_1.orders_1 SET id = 7, customer_id = 3 WHERE id = 2',
  'An order is deleted. Those with its id in other shards stay.': 'DELETE FROM shop_1.orders_2 WHERE id = 1',
  'A new shard joins in by itself.':
    'CREATE TABLE shop_2.orders_2 LIKE shop_2.orders_1;\n  INSERT INTO shop_2.orders_2 VALUES (1, 4, 130.00, NULL)',
};

/** The job's query, answered by MariaDB itself. */
async function joinAtTheSource(mariadb: Mariadb) {
  const shards = await mariadb.query(
    `SELECT table_schema AS shop, table_name AS shard, MAX(column_name = 'coupon') AS has_coupon
     FROM information_schema.columns WHERE table_schema LIKE 'shop%' GROUP BY shop, shard`,
  );
  const selects = shards.map(
    ({ shop, shard, has_coupon }) =>
      `SELECT '${shop}', '${shard}', o.id, o.amount, ${has_coupon ? 'o.coupon' : 'NULL'}, c.name, c.city
       FROM ${shop}.${shard} AS o LEFT JOIN crm.customers AS c ON c.id = o.customer_id`,
  );
  return mariadb.query(selects.join(' UNION ALL '));
}

export default {
  title:
    'Sharded orders in MariaDB are merged and joined to their customers in Postgres.\n' +
    'After each change, the sink is compared with the same query run on the source.',
  async setUp(stage) {
    const mariadb = await stage.mariadb();
    const postgres = await stage.postgres();
    await mariadb.query(await readFile(new URL('source.sql', import.meta.url), 'utf8'));
    return {
      env: { ...connectionEnv('MYSQL', mariadb), ...connectionEnv('POSTGRES', postgres) },
      steps: Object.entries(CHANGES).map(([say, sql]) => ({
        say: `${say}\n  ${sql};`,
        act: () => mariadb.query(sql),
      })),
      sinks: [
        {
          name: 'order_details',
          actual: () => postgres.query('SELECT * FROM order_details ORDER BY shop, shard, id'),
          expected: () => joinAtTheSource(mariadb),
        },
      ],
    };
  },
} satisfies Example;
