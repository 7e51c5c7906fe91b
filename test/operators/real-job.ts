import { expect } from 'vitest';
import { connectionEnv } from '../../scripts/servers/database.js';
import type { Servers } from '../e2e/world.js';
import { folderWith, startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';

const MYSQL_LOGIN = "'username' = '${MYSQL_USER}', 'password' = '${MYSQL_PASSWORD}'";
const POSTGRES_LOGIN = "'username' = '${POSTGRES_USER}', 'password' = '${POSTGRES_PASSWORD}'";

/** Declarations of a job's tables. `{db}` stands for a name that each test has to itself. */
export const cdcTable = (name, columns, more = '') => `CREATE TABLE ${name} (${columns}) WITH (${more}
  'connector' = 'mysql-cdc', 'hostname' = '\${MYSQL_HOST}', 'port' = '\${MYSQL_PORT}', ${MYSQL_LOGIN},
  'database-name' = '{db}', 'table-name' = '${name}');`;

export const mysqlTable = (name, columns, more = '') => `CREATE TABLE ${name} (${columns}) WITH (${more}
  'connector' = 'jdbc', 'url' = 'jdbc:mysql://\${MYSQL_HOST}:\${MYSQL_PORT}/{db}', ${MYSQL_LOGIN},
  'table-name' = '${name}');`;

export const postgresTable = (name, columns, more = '') => `CREATE TABLE ${name} (${columns}) WITH (${more}
  'connector' = 'jdbc', 'url' = 'jdbc:postgresql://\${POSTGRES_HOST}:\${POSTGRES_PORT}/postgres', ${POSTGRES_LOGIN},
  'table-name' = '{db}.${name}');`;

let jobs = 0;

/** Inside a test: a job for the real command line, from MariaDB into the Postgres table `outcome`. */
export async function realJob(
  { mariadb, postgres, emulators }: Servers,
  { schema, job, lanes = 1, platform = 'embedded', env = {} },
) {
  const db = `job${++jobs}`;
  const named = (text) => text.replaceAll('{db}', db);
  await mariadb.query(`CREATE DATABASE ${db}; USE ${db}; ${schema}`);
  await postgres.query(`CREATE SCHEMA ${db}`);
  const settings = [`SET 'pipeline.name' = '${db}';`, `SET 'parallelism.default' = '${lanes}';`];
  const cwd = await folderWith({ 'job.sql': named([...settings, ...job].join('\n')) });
  const fullEnv = {
    ...emulators.env,
    ...connectionEnv('MYSQL', mariadb),
    ...connectionEnv('POSTGRES', postgres),
    ...env,
  };
  const target = (sql) => postgres.query(named(sql));
  const result = async () => (await target('SELECT * FROM {db}.outcome ORDER BY 1, 2')).map(Object.values);
  return {
    source: (sql) => mariadb.query(`USE ${db}; ${sql}`),
    target,
    result,
    start: (...flags) =>
      startBinloom(['run', 'job.sql', ...flags, ...(platform === 'aws' ? ['--aws'] : [])], {
        cwd,
        env: fullEnv,
      }),
    resultBecomes: (run, rows) =>
      eventually(async () => expect(await result()).toEqual(rows), { signal: run.gone }),
  };
}
