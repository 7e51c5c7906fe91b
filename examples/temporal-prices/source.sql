CREATE DATABASE roastery;
CREATE DATABASE reports;

-- MariaDB keeps this table's history, from which the demo works out the right answer. The job does not read it.
CREATE TABLE roastery.prices (sku VARCHAR(8) PRIMARY KEY, coffee VARCHAR(40), price DECIMAL(7, 2)) WITH SYSTEM VERSIONING;
CREATE TABLE roastery.orders (id INT PRIMARY KEY, sku VARCHAR(8), bags INT, placed_at DATETIME(3));

SET timestamp = UNIX_TIMESTAMP('2026-02-02 08:00:00');
INSERT INTO roastery.prices VALUES ('ETH', 'Sidama', 11.50), ('COL', 'Huila', 9.80);
INSERT INTO roastery.orders VALUES (1, 'ETH', 2, '2026-02-02 09:15:00'), (2, 'COL', 5, '2026-02-02 09:45:00');
