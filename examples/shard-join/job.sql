SET 'pipeline.name' = 'shard-join';

-- Every table named orders_N, in every database named shop_N, read as one.
CREATE TABLE orders (
  shop        STRING METADATA FROM 'database_name' VIRTUAL,
  shard       STRING METADATA FROM 'table_name' VIRTUAL,
  id          BIGINT,
  customer_id INT,
  amount      DECIMAL(10, 2),
  coupon      STRING, -- NULL in shards that lack the column
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'shop_[0-9]+',
  'table-name' = 'orders_[0-9]+'
);

CREATE TABLE customers (
  id   INT,
  name STRING,
  city STRING,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'crm',
  'table-name' = 'customers'
);

-- Binloom creates this table if it is missing.
CREATE TABLE order_details (
  shop     STRING,
  shard    STRING,
  id       BIGINT,
  amount   DECIMAL(10, 2),
  coupon   STRING,
  customer STRING,
  city     STRING,
  PRIMARY KEY (shop, shard, id) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:postgresql://${POSTGRES_HOST}:${POSTGRES_PORT}/postgres',
  'table-name' = 'order_details',
  'username' = '${POSTGRES_USER}',
  'password' = '${POSTGRES_PASSWORD}'
);

INSERT INTO order_details
SELECT o.shop, o.shard, o.id, o.amount, o.coupon, c.name, c.city
FROM orders AS o
LEFT JOIN customers AS c ON c.id = o.customer_id;
