-- A parcel is handed in.
INSERT INTO depot.parcels VALUES (3, 'Noor Haddad', 'accepted', 7.00, '2026-05-04 10:05:00');

-- The van is loaded.
UPDATE depot.parcels SET stage = 'sorted', scanned_at = '2026-05-04 11:00:00' WHERE stage = 'accepted';

-- A parcel gets a new label, so its old key is deleted in Doris.
UPDATE depot.parcels SET id = 20 WHERE id = 2;

-- A parcel is withdrawn.
DELETE FROM depot.parcels WHERE id = 1;
