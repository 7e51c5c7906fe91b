CREATE DATABASE office CHARACTER SET utf8mb4;
CREATE DATABASE branches CHARACTER SET utf8mb4;
CREATE DATABASE reports CHARACTER SET utf8mb4;

CREATE TABLE office.regions (id INT PRIMARY KEY, city VARCHAR(20) NOT NULL);
CREATE TABLE office.locations (code VARCHAR(8) PRIMARY KEY, name VARCHAR(40), region_id INT);
CREATE TABLE office.rooms (id INT PRIMARY KEY, name VARCHAR(20), location_code VARCHAR(8), in_service BOOLEAN);
CREATE TABLE office.bookings (
  code      VARCHAR(12) PRIMARY KEY,
  room_id   INT,
  subject   VARCHAR(80),
  starts_at DATETIME NOT NULL,
  ends_at   DATETIME NOT NULL
);
-- The job sees this one only through Canal's messages.
CREATE TABLE branches.bookings LIKE office.bookings;

INSERT INTO office.regions VALUES (1, '杭州'), (2, '成都');
INSERT INTO office.locations VALUES ('HZ-1', '滨江研发楼', 1), ('CD-1', '锦江办事处', 2);
INSERT INTO office.rooms VALUES
  (1, '松涛厅', 'HZ-1', TRUE), (2, '竹影厅', 'HZ-1', TRUE), (3, '梅香厅', 'HZ-1', TRUE), (4, '芙蓉厅', 'CD-1', TRUE);
INSERT INTO office.bookings VALUES
  ('H-001', 1, '季度预算评审', '2026-04-13 09:00:00', '2026-04-13 11:30:00'),
  ('H-002', 2, '新同事欢迎会 🎉', '2026-04-13 14:00:00', '2026-04-13 15:00:00');
INSERT INTO branches.bookings VALUES ('B-001', 4, NULL, '2026-04-13 10:00:00', '2026-04-13 12:00:00');
