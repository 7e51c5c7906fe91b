CREATE DATABASE club_north;
CREATE DATABASE club_south;

CREATE TABLE club_north.members_1 (id INT PRIMARY KEY, nickname VARCHAR(40), town VARCHAR(40));
CREATE TABLE club_north.members_2 (id INT PRIMARY KEY, nickname VARCHAR(40), town VARCHAR(40), mail VARCHAR(80));
CREATE TABLE club_south.members_1 (born SMALLINT, id BIGINT PRIMARY KEY, town VARCHAR(40), nickname VARCHAR(40));

INSERT INTO club_north.members_1 VALUES (1, 'Sunniva', 'Tromsø'), (2, 'Aapo', 'Oulu');
INSERT INTO club_north.members_2 VALUES (1, 'Hekla', 'Akureyri', 'hekla@example.org');
INSERT INTO club_south.members_1 VALUES (1988, 1, 'Valdivia', 'Rayén'), (2001, 5000000000, 'Dunedin', 'Tama');
