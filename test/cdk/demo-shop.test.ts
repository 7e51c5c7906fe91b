// MariaDB stands in for RDS MySQL, and Postgres for the OpenSearch domain.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DEMO_SQL } from '../../cdk/demo/job-sql.js';
import { seedShop } from '../../functions/demo/shop.js';
import { connectionEnv } from '../../scripts/servers/database.js';
import { startMariadb } from '../../scripts/servers/mariadb.js';
import { startPostgres } from '../../scripts/servers/postgres.js';
import { binloom, folderWith } from '../support/binloom.js';

let mariadb;
let postgres;
beforeAll(async () => {
  [mariadb, postgres] = await Promise.all([startMariadb(), startPostgres()]);
});
afterAll(() => Promise.all([mariadb?.stop(), postgres?.stop()]));

test("the demo's job reads the seeded shop with the seeded user, however often it was seeded", async () => {
  const reader = { username: 'capture', password: "it's-a-secret" };
  const admin = await mariadb.connect();
  await seedShop(admin, reader);
  await seedShop(admin, reader);
  for (const { body } of await mariadb.query(
    'SELECT event_definition AS body FROM information_schema.events',
  )) {
    await mariadb.query(body);
  }

  const sink = `'connector' = 'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1:${postgres.port}/postgres',
    'table-name' = 'orders', 'username' = '\${POSTGRES_USER}', 'password' = '\${POSTGRES_PASSWORD}'`;
  const cwd = await folderWith({
    'job.sql': DEMO_SQL.replace(/'connector' = 'opensearch-2'[^)]*/, () => sink),
  });
  const env = {
    ...connectionEnv('MYSQL', mariadb),
    ...connectionEnv('POSTGRES', postgres),
    MYSQL_PASSWORD: reader.password,
  };
  expect(await binloom(['run', 'job.sql', '--until-caught-up'], { cwd, env })).toMatchObject({ status: 0 });
  expect(await postgres.query('SELECT COUNT(city)::int AS orders FROM orders')).toEqual([{ orders: 8 }]);
  expect(await postgres.query("SELECT DISTINCT city FROM orders WHERE customer = 'Bruno'")).toEqual([
    { city: 'Braga' },
  ]);
});
