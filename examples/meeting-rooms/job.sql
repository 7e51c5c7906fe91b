SET 'pipeline.name' = 'meeting-rooms';

-- The head office's bookings come straight from the binlog.
CREATE TABLE head_office_bookings (
  code      STRING,
  room_id   INT,
  subject   STRING,
  starts_at TIMESTAMP(0),
  ends_at   TIMESTAMP(0),
  PRIMARY KEY (code) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'office',
  'table-name' = 'bookings'
);

-- The branches already run Canal. With Kafka or Kinesis, only the first two options differ.
CREATE TABLE branch_bookings WITH (
  'connector' = 'filesystem',
  'path' = '${CANAL_FOLDER}',
  'format' = 'canal-json',
  'canal-json.table.include' = 'bookings'
) LIKE head_office_bookings (EXCLUDING OPTIONS);

CREATE TABLE rooms (
  id            INT,
  name          STRING,
  location_code STRING,
  in_service    BOOLEAN,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'office',
  'table-name' = 'rooms'
);

CREATE TABLE locations (
  code      STRING,
  name      STRING,
  region_id INT,
  PRIMARY KEY (code) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'office',
  'table-name' = 'locations'
);

CREATE TABLE regions (
  id   INT,
  city STRING,
  PRIMARY KEY (id) NOT ENFORCED
) WITH (
  'connector' = 'mysql-cdc',
  'hostname' = '${MYSQL_HOST}',
  'port' = '${MYSQL_PORT}',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}',
  'database-name' = 'office',
  'table-name' = 'regions'
);

-- Greenplum takes the same options as Postgres.
CREATE TABLE booking_details (
  code      STRING,
  subject   STRING,
  starts_at TIMESTAMP(0),
  room      STRING,
  location  STRING,
  city      STRING,
  PRIMARY KEY (code) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:postgresql://${POSTGRES_HOST}:${POSTGRES_PORT}/postgres',
  'table-name' = 'booking_details',
  'username' = '${POSTGRES_USER}',
  'password' = '${POSTGRES_PASSWORD}'
);

CREATE TABLE booking_details_in_mysql WITH (
  'url' = 'jdbc:mysql://${MYSQL_HOST}:${MYSQL_PORT}/reports',
  'username' = '${MYSQL_USER}',
  'password' = '${MYSQL_PASSWORD}'
) LIKE booking_details;

CREATE TABLE city_days (
  city         STRING,
  booked_on    DATE,
  bookings     BIGINT,
  booking_rate DECIMAL(6, 4),
  vacancy_rate DECIMAL(6, 4),
  PRIMARY KEY (city, booked_on) NOT ENFORCED
) WITH (
  'connector' = 'jdbc',
  'url' = 'jdbc:postgresql://${POSTGRES_HOST}:${POSTGRES_PORT}/postgres',
  'table-name' = 'city_days',
  'username' = '${POSTGRES_USER}',
  'password' = '${POSTGRES_PASSWORD}'
);

-- For one kind of source alone, keep one half of this view.
CREATE VIEW bookings AS
SELECT * FROM head_office_bookings
UNION ALL
SELECT * FROM branch_bookings;

CREATE VIEW placed_rooms AS
SELECT r.id, r.name AS room, r.in_service, l.name AS location, g.city
FROM rooms AS r
LEFT JOIN locations AS l ON l.code = r.location_code
LEFT JOIN regions AS g ON g.id = l.region_id;

CREATE VIEW details AS
SELECT b.code, b.subject, b.starts_at, p.room, p.location, p.city
FROM bookings AS b
LEFT JOIN placed_rooms AS p ON p.id = b.room_id;

INSERT INTO booking_details SELECT * FROM details;
INSERT INTO booking_details_in_mysql SELECT * FROM details;

-- A room in service can be booked for 600 minutes a day.
INSERT INTO city_days
WITH booked AS (
  SELECT p.city, CAST(b.starts_at AS DATE) AS booked_on, COUNT(*) AS bookings,
         SUM(TIMESTAMPDIFF(MINUTE, b.starts_at, b.ends_at)) AS booked_minutes
  FROM bookings AS b
  JOIN placed_rooms AS p ON p.id = b.room_id
  WHERE p.in_service
  GROUP BY p.city, CAST(b.starts_at AS DATE)
), offered AS (
  SELECT city, COUNT(*) * 600 AS open_minutes FROM placed_rooms WHERE in_service GROUP BY city
), rated AS (
  SELECT b.*, CAST(CAST(b.booked_minutes AS DECIMAL(10, 0)) / o.open_minutes AS DECIMAL(6, 4)) AS rate
  FROM booked AS b
  JOIN offered AS o ON o.city = b.city
)
SELECT city, booked_on, bookings, rate, 1 - rate FROM rated;
