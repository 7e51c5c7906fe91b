CREATE DATABASE IF NOT EXISTS warehouse;
USE warehouse;

-- Only the Unique Key model takes updates and deletes.
CREATE TABLE parcel_facts (
  id         BIGINT NOT NULL,
  recipient  VARCHAR(160),
  stage      VARCHAR(16),
  postage    DECIMAL(8, 2),
  scanned_at DATETIME
)
UNIQUE KEY (id)
DISTRIBUTED BY HASH (id) BUCKETS 1
PROPERTIES ("replication_num" = "1");
