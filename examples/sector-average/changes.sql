-- Prices move, one of them three times.
UPDATE exchange.quotes SET price = price + 0.35 WHERE ticker IN ('KELP', 'GUST');
UPDATE exchange.quotes SET price = 17.90 WHERE ticker = 'KELP';
UPDATE exchange.quotes SET price = 19.05 WHERE ticker = 'KELP';

-- A company is listed.
INSERT INTO exchange.companies VALUES ('MOSS', 'Materials');
INSERT INTO exchange.quotes VALUES ('MOSS', 5.55);

-- A company changes its sector.
UPDATE exchange.companies SET sector = 'Materials' WHERE ticker = 'KELP';

-- The last company of a sector is delisted, and the sector goes with it.
DELETE FROM exchange.quotes WHERE ticker = 'TRAM';
