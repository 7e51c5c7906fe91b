-- The stored tables beside this file were made by this very job, stopped in the middle of its snapshot.
SET 'pipeline.name' = 'stored';

CREATE TABLE orders (id BIGINT, item INT, amount DECIMAL(10, 2), PRIMARY KEY (id) NOT ENFORCED) WITH (
  'connector' = 'mysql-cdc', 'hostname' = '${MYSQL_HOST}', 'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PASSWORD}', 'database-name' = 'shop', 'table-name' = 'orders',
  'scan.incremental.snapshot.chunk.size' = '10', 'scan.snapshot.rows-per-second' = '${ROWS_A_SECOND}'
);

CREATE TABLE totals (item INT PRIMARY KEY, orders BIGINT, amount DECIMAL(38, 2), most DECIMAL(10, 2))
WITH ('connector' = 'print');

INSERT INTO totals SELECT item, COUNT(*), SUM(amount), MAX(amount) FROM orders GROUP BY item;
