SET 'pipeline.name' = 'doris-copy';

CREATE TABLE parcels (
  id         BIGINT,
  recipient  STRING,
  stage      STRING,
  postage    DECIMAL(8, 2),
  scanned_at TIMESTAMP(0),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'depot',
  'table-name' = 'parcels'
);

-- The table is made by doris.sql.
CREATE TABLE parcel_facts (
  id         BIGINT,
  recipient  STRING,
  stage      STRING,
  postage    DECIMAL(8, 2),
  scanned_at TIMESTAMP(0),
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'doris',
  'fenodes' = '${DORIS_FENODES}',
  'table.identifier' = 'warehouse.parcel_facts',
  'username' = '${DORIS_USER}',
  'password' = '${DORIS_PASSWORD}'
);

INSERT INTO parcel_facts SELECT * FROM parcels;
