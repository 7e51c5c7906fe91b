-- The head office and a branch each book a room.
INSERT INTO office.bookings VALUES ('H-003', 3, '供应商洽谈', '2026-04-14 09:00:00', '2026-04-14 10:00:00');
INSERT INTO branches.bookings VALUES ('B-002', 4, '门店培训', '2026-04-13 13:00:00', '2026-04-13 17:00:00');

-- A branch's meeting gets a subject and moves to the next day.
UPDATE branches.bookings
SET subject = '客户回访', starts_at = starts_at + INTERVAL 1 DAY, ends_at = ends_at + INTERVAL 1 DAY
WHERE code = 'B-001';

-- A room closes for repairs, so the others in its city are fuller.
UPDATE office.rooms SET in_service = FALSE WHERE id = 3;

-- A building moves to another region, with its rooms and their bookings.
INSERT INTO office.regions VALUES (3, '重庆');
UPDATE office.locations SET name = '渝中办事处', region_id = 3 WHERE code = 'CD-1';

-- Two meetings are called off.
DELETE FROM office.bookings WHERE code = 'H-002';
DELETE FROM branches.bookings WHERE code = 'B-002';
