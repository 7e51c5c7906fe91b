CREATE DATABASE crm;
CREATE TABLE crm.customers (id INT PRIMARY KEY, name VARCHAR(40), city VARCHAR(40));
INSERT INTO crm.customers VALUES (1, 'Ines', 'Porto'), (2, 'Tomas', 'Brno'), (3, 'Wanjiru', 'Nakuru');

-- The shards share ids, and differ in their columns, the columns' order and the width of the key.
CREATE DATABASE shop_1;
CREATE TABLE shop_1.orders_1 (id INT PRIMARY KEY, customer_id INT, amount DECIMAL(10, 2));
INSERT INTO shop_1.orders_1 VALUES (1, 1, 19.90), (2, 2, 5.00);
CREATE TABLE shop_1.orders_2 (id BIGINT PRIMARY KEY, amount DECIMAL(10, 2), customer_id INT);
INSERT INTO shop_1.orders_2 VALUES (1, 240.00, 3);

CREATE DATABASE shop_2;
CREATE TABLE shop_2.orders_1 (id BIGINT PRIMARY KEY, customer_id INT, amount DECIMAL(10, 2), coupon VARCHAR(20));
INSERT INTO shop_2.orders_1 VALUES (1, 1, 72.35, 'SPRING'), (2, 4, 11.10, NULL);
