import type { Connection } from 'mysql2/promise';

const SHARDS = ['orders_1', 'orders_2'];

const newOrder = (shard: string) =>
  `INSERT INTO shop.${shard} (customer_id, amount) VALUES (1 + FLOOR(RAND() * 4), ROUND(5 + RAND() * 200, 2))`;

/** Makes the demo's tables, the user that captures them, and events that keep them changing. Safe to repeat. */
export async function seedShop(
  mysql: Connection,
  reader: { username: string; password: string },
): Promise<void> {
  await mysql.query('CREATE DATABASE IF NOT EXISTS shop');
  await mysql.query(
    'CREATE TABLE IF NOT EXISTS shop.customers (id INT PRIMARY KEY, name VARCHAR(40), city VARCHAR(40))',
  );
  await mysql.query(
    `INSERT IGNORE INTO shop.customers
     VALUES (1, 'Amara', 'Lagos'), (2, 'Bruno', 'Porto'), (3, 'Chen', 'Suzhou'), (4, 'Dagny', 'Bergen')`,
  );
  for (const shard of SHARDS) {
    await mysql.query(
      `CREATE TABLE IF NOT EXISTS shop.${shard} (
         id BIGINT AUTO_INCREMENT PRIMARY KEY, customer_id INT, amount DECIMAL(10, 2),
         placed_at TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3))`,
    );
    await mysql.query(
      `INSERT IGNORE INTO shop.${shard} (id, customer_id, amount) VALUES (1, 1, 19.90), (2, 2, 7.25), (3, 3, 120.00)`,
    );
    await mysql.query(
      `CREATE EVENT IF NOT EXISTS shop.new_${shard} ON SCHEDULE EVERY 1 MINUTE DO ${newOrder(shard)}`,
    );
  }
  await mysql.query(
    `CREATE EVENT IF NOT EXISTS shop.customer_moves ON SCHEDULE EVERY 5 MINUTE
     DO UPDATE shop.customers SET city = IF(city = 'Porto', 'Braga', 'Porto') WHERE id = 2`,
  );
  await mysql.query("CREATE USER IF NOT EXISTS ?@'%' IDENTIFIED BY ?", [reader.username, reader.password]);
  await mysql.query("GRANT SELECT ON shop.* TO ?@'%'", [reader.username]);
  await mysql.query("GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO ?@'%'", [reader.username]);
}
