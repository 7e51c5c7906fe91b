const source = (tables: string) => `
  'connector' = 'mysql-cdc',
  'hostname' = '\${MYSQL_HOST}',
  'port' = '\${MYSQL_PORT}',
  'username' = 'capture',
  'password' = '\${MYSQL_PASSWORD}',
  'database-name' = 'shop',
  'table-name' = '${tables}'
`;

/** Two shards of orders, joined to their customers, in a search index. */
export const DEMO_SQL = `
SET 'pipeline.name' = 'demo';

CREATE TABLE orders (
  shard STRING METADATA FROM 'table_name' VIRTUAL,
  id BIGINT,
  customer_id INT,
  amount DECIMAL(10, 2),
  placed_at TIMESTAMP_LTZ(3),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (${source('orders_[0-9]+')});

CREATE TABLE customers (
  id INT,
  name STRING,
  city STRING,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (${source('customers')});

CREATE TABLE order_index (
  shard STRING,
  id BIGINT,
  amount DECIMAL(10, 2),
  placed_at TIMESTAMP_LTZ(3),
  customer STRING,
  city STRING,
  PRIMARY KEY (shard, id) NOT ENFORCED
) WITH (
  'connector' = 'opensearch-2',
  'hosts' = '\${OPENSEARCH_URL}',
  'index' = 'orders',
  'aws.region' = '\${AWS_REGION}'
);

INSERT INTO order_index
SELECT o.shard, o.id, o.amount, o.placed_at, c.name, c.city
FROM orders AS o LEFT JOIN customers AS c ON c.id = o.customer_id;
`;
