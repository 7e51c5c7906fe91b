-- Every operator that keeps state. The stored folders beside this file were made by this very job.
SET 'parallelism.default' = '2';

CREATE TABLE orders (
  id BIGINT PRIMARY KEY, item INT, amount DECIMAL(10, 2), weight DOUBLE, placed TIMESTAMP(3), seen AS PROCTIME(),
  WATERMARK FOR placed AS placed
) WITH ('connector' = 'filesystem', 'path' = 'orders.json', 'format' = 'debezium-json');

CREATE TABLE items (
  id INT PRIMARY KEY, name STRING, since TIMESTAMP(3), WATERMARK FOR since AS since
) WITH ('connector' = 'filesystem', 'path' = 'items.json', 'format' = 'debezium-json');

CREATE TABLE printed (kind STRING, id BIGINT, text STRING) WITH ('connector' = 'print');
CREATE TABLE totals (item INT PRIMARY KEY, text STRING) WITH ('connector' = 'print');
CREATE TABLE looked_up (id BIGINT PRIMARY KEY, name STRING) WITH ('connector' = 'print');

INSERT INTO printed
SELECT 'join', o.id, i.name FROM orders o FULL JOIN items i ON i.id = o.item AND o.amount > i.id
UNION ALL
SELECT 'temporal', o.id, i.name FROM orders o LEFT JOIN items FOR SYSTEM_TIME AS OF o.placed AS i ON i.id = o.item
UNION ALL
SELECT 'rank', id, CAST(place AS STRING) FROM (
  SELECT id, ROW_NUMBER() OVER (PARTITION BY item ORDER BY amount DESC) AS place FROM orders
) WHERE place <= 2;

INSERT INTO totals
SELECT item, CONCAT_WS(' ', CAST(COUNT(DISTINCT amount) AS STRING), CAST(SUM(weight) AS STRING),
  CAST(AVG(amount) AS STRING), CAST(MAX(amount) AS STRING), LISTAGG(CAST(id AS STRING)))
FROM orders GROUP BY item;

INSERT INTO looked_up
SELECT o.id, CAST(i.id AS STRING) FROM orders o JOIN items FOR SYSTEM_TIME AS OF o.seen AS i ON i.id = o.item;
