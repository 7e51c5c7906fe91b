-- A price rises at noon. The afternoon's order pays it, and the morning's does not.
SET timestamp = UNIX_TIMESTAMP('2026-02-02 12:00:00');
UPDATE roastery.prices SET price = 12.75 WHERE sku = 'ETH';
INSERT INTO roastery.orders VALUES (3, 'ETH', 1, '2026-02-02 15:30:00');

-- The morning's order is changed, and keeps its old price.
UPDATE roastery.orders SET bags = 4 WHERE id = 1;

-- A discount from 14:00 arrives after the order of 15:30, which is corrected.
SET timestamp = UNIX_TIMESTAMP('2026-02-02 14:00:00');
UPDATE roastery.prices SET price = 10.00 WHERE sku = 'ETH';

-- A coffee sells out. Its earlier order keeps its price, and a later one has none.
SET timestamp = UNIX_TIMESTAMP('2026-02-02 16:00:00');
DELETE FROM roastery.prices WHERE sku = 'COL';
INSERT INTO roastery.orders VALUES (4, 'COL', 1, '2026-02-02 16:20:00');

-- An order is cancelled.
DELETE FROM roastery.orders WHERE id = 3;
