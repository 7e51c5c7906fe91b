SET 'pipeline.name' = 'user-search';

-- Declare every column that any shard has. A shard that lacks one gives NULL.
CREATE TABLE members (
  branch   STRING METADATA FROM 'database_name' VIRTUAL,
  shard    STRING METADATA FROM 'table_name' VIRTUAL,
  id       BIGINT,
  nickname STRING,
  town     STRING,
  mail     STRING,
  born     INT,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'club_(north|south)',
  'table-name' = 'members_[0-9]+'
);

-- The shards share ids, so a document's id is made of all three key columns.
CREATE TABLE member_index (
  branch   STRING,
  shard    STRING,
  id       BIGINT,
  nickname STRING,
  town     STRING,
  mail     STRING,
  born     INT,
  PRIMARY KEY (branch, shard, id) NOT ENFORCED
) WITH (
  'connector' = 'opensearch',
  'hosts' = '${OPENSEARCH_URL}',
  'index' = 'members'
);

INSERT INTO member_index SELECT * FROM members;
