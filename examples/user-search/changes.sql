-- A member joins.
INSERT INTO club_north.members_2 VALUES (2, 'Malik', 'Nuuk', 'malik@example.org');

-- A member moves. Those with her id in other shards stay as they are.
UPDATE club_south.members_1 SET town = 'Ushuaia' WHERE id = 1;

-- A member leaves.
DELETE FROM club_north.members_1 WHERE id = 2;

-- A shard gains a column that the job already declares.
ALTER TABLE club_north.members_1 ADD COLUMN born INT;
UPDATE club_north.members_1 SET born = 1979 WHERE id = 1;

-- A new shard is picked up without a restart.
CREATE TABLE club_south.members_2 (id INT PRIMARY KEY, nickname VARCHAR(40));
INSERT INTO club_south.members_2 VALUES (1, 'Thandi');
