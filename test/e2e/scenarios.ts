/** Each is SQL for the source. After each, in this order, every sink must come to equal its query. */
export const SCENARIOS: Readonly<Record<string, string>> = {
  'inserts, with one id in every shard': `
    INSERT INTO {db}_1.orders_1 VALUES (500, 1, 1, 3);
    INSERT INTO {db}_1.orders_2 VALUES (4, 2, 2, 500);
    INSERT INTO {db}_2.orders_1 VALUES (500, 3, 3, 5, 'it''s "quoted", \\\\ 雪 🧶')`,
  'values beyond a float': `
    INSERT INTO products VALUES (77, 'dear', 123456789012345678.91);
    INSERT INTO {db}_2.orders_1 VALUES (9007199254740992, 1, 77, 3, ''), (9007199254740993, 1, 77, 2, NULL)`,
  'updates on every side of the join': `
    UPDATE {db}_1.orders_1 SET quantity = quantity + 2 WHERE id <= 20;
    UPDATE customers SET name = CONCAT(name, ' jr') WHERE id % 2 = 0;
    UPDATE products SET price = price * 3, title = NULL WHERE id < 5`,
  'rows that leave and enter a filter': 'UPDATE {db}_1.orders_2 SET quantity = 3 - quantity WHERE id <= 14',
  'deletes on every side of the join': `
    DELETE FROM {db}_1.orders_2 WHERE id = 500 OR id % 10 = 0;
    DELETE FROM customers WHERE id = 3;
    DELETE FROM products WHERE id = 2`,
  'dimension rows that arrive after their orders': `
    INSERT INTO customers VALUES (31, 'late'), (3, 'back');
    INSERT INTO products VALUES (13, 'late', 0.01)`,
  'key changes, each into the key just left': `
    UPDATE {db}_1.orders_1 SET id = id + 1 WHERE id BETWEEN 100 AND 120 ORDER BY id DESC;
    UPDATE customers SET id = 32 WHERE id = 7;
    UPDATE products SET id = 2 WHERE id = 9`,
  'join-key changes, to and from NULL too': `
    UPDATE {db}_2.orders_1 SET customer_id = customer_id + 1, product_id = 12 - product_id WHERE id <= 40;
    UPDATE {db}_1.orders_1 SET customer_id = IF(customer_id IS NULL, 5, NULL) WHERE id BETWEEN 30 AND 36`,
  'a swap of keys in one transaction, and a rollback': `
    BEGIN;
    UPDATE customers SET id = -1 WHERE id = 10; UPDATE customers SET id = 10 WHERE id = 11;
    UPDATE customers SET id = 11 WHERE id = -1;
    COMMIT;
    BEGIN; DELETE FROM products; ROLLBACK`,
  'a shard created later': `
    CREATE DATABASE {db}_3;
    CREATE TABLE {db}_3.orders_9 (id TINYINT PRIMARY KEY, quantity INT, customer_id INT);
    INSERT INTO {db}_3.orders_9 VALUES (1, 6, 1), (2, 2, 2);
    RENAME TABLE orders TO first_orders;
    CREATE VIEW orders AS SELECT * FROM first_orders
      UNION ALL SELECT '{db}_3', 'orders_9', id, customer_id, NULL, quantity, NULL FROM {db}_3.orders_9`,
  'every row deleted': `
    DELETE FROM customers; DELETE FROM {db}_1.orders_1; DELETE FROM {db}_1.orders_2; DELETE FROM products;
    DELETE FROM {db}_2.orders_1; DELETE FROM {db}_3.orders_9`,
};
