CREATE DATABASE exchange;

CREATE TABLE exchange.companies (ticker VARCHAR(6) PRIMARY KEY, sector VARCHAR(30) NOT NULL);
CREATE TABLE exchange.quotes (ticker VARCHAR(6) PRIMARY KEY, price DECIMAL(10, 2) NOT NULL);

INSERT INTO exchange.companies VALUES
  ('KELP', 'Food'), ('RYE', 'Food'), ('FIGS', 'Food'), ('GUST', 'Energy'), ('TIDE', 'Energy'), ('TRAM', 'Transport');
INSERT INTO exchange.quotes VALUES
  ('KELP', 18.40), ('RYE', 7.15), ('FIGS', 31.00), ('GUST', 64.25), ('TIDE', 40.10), ('TRAM', 12.00);
