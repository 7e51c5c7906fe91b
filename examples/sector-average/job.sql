SET 'pipeline.name' = 'sector-average';

CREATE TABLE quotes (
  ticker STRING,
  price  DECIMAL(10, 2),
  PRIMARY KEY (ticker) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'exchange',
  'table-name' = 'quotes'
);

CREATE TABLE companies (
  ticker STRING,
  sector STRING,
  PRIMARY KEY (ticker) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'exchange',
  'table-name' = 'companies'
);

-- The first INSERT writes this stream and the second reads it, as any other consumer could.
-- The key makes a message that is delivered twice harmless.
CREATE TABLE quote_changes (
  ticker STRING,
  price  DECIMAL(10, 2),
  PRIMARY KEY (ticker) NOT ENFORCED
) WITH (
  'connector' = 'kinesis',
  'stream' = 'quote-changes',
  'aws.region' = 'us-east-1',
  'scan.stream.initpos' = 'TRIM_HORIZON',
  'format' = 'debezium-json'
);

CREATE TABLE sector_averages (
  sector        STRING,
  listed        BIGINT,
  average_price DECIMAL(12, 4),
  PRIMARY KEY (sector) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:postgresql://${POSTGRES_HOST}:${POSTGRES_PORT}/postgres',
  'table-name' = 'sector_averages',
  'username' = '${POSTGRES_USER}',
  'password' = '${POSTGRES_PASSWORD}'
);

INSERT INTO quote_changes SELECT * FROM quotes;

INSERT INTO sector_averages
SELECT c.sector, COUNT(*), AVG(q.price)
FROM quote_changes AS q
JOIN companies AS c ON c.ticker = q.ticker
GROUP BY c.sector;
