SET 'pipeline.name' = 'temporal-prices';

CREATE TABLE orders (
  id        INT,
  sku       STRING,
  bags      INT,
  placed_at TIMESTAMP(3),
  WATERMARK FOR placed_at AS placed_at,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'roastery',
  'table-name' = 'orders'
);

-- Each message is a version of a price, valid from the time of its change in the database.
CREATE TABLE prices (
  sku        STRING,
  coffee     STRING,
  price      DECIMAL(7, 2),
  valid_from TIMESTAMP(3) METADATA FROM 'value.source.timestamp' VIRTUAL,
  WATERMARK FOR valid_from AS valid_from,
  PRIMARY KEY (sku) NOT ENFORCED
) WITH (
  'connector' = 'kinesis',
  'stream' = 'roastery.prices',
  'aws.region' = 'us-east-1',
  'scan.stream.initpos' = 'TRIM_HORIZON',
  'format' = 'debezium-json'
);

CREATE TABLE priced_orders (
  id        INT,
  placed_at TIMESTAMP(3),
  coffee    STRING,
  bags      INT,
  price     DECIMAL(7, 2),
  total     DECIMAL(12, 2),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/reports',
  'table-name' = 'priced_orders',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}'
);

INSERT INTO priced_orders
SELECT o.id, o.placed_at, p.coffee, o.bags, p.price, o.bags * p.price
FROM orders AS o
LEFT JOIN prices FOR SYSTEM_TIME AS OF o.placed_at AS p ON p.sku = o.sku;
