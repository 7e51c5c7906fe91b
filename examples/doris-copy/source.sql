CREATE DATABASE depot;

CREATE TABLE depot.parcels (
  id         BIGINT PRIMARY KEY,
  recipient  VARCHAR(40) NOT NULL,
  stage      ENUM('accepted', 'sorted', 'delivered') NOT NULL,
  postage    DECIMAL(8, 2),
  scanned_at DATETIME
);

INSERT INTO depot.parcels VALUES
  (1, 'Imani Okoro', 'accepted', 4.90, '2026-05-04 08:12:00'),
  (2, '林小满', 'sorted', 12.35, '2026-05-04 09:40:30'),
  (9007199254740993, 'Bram de Wit', 'accepted', NULL, NULL);
