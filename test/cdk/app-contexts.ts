import { SHOP_JOB } from './shop-stack.js';

/** The `-c` settings that deploy the shard-join example. */
export const OWN_JOB = {
  job: SHOP_JOB,
  'var:MYSQL_HOST': 'mysql.example',
  'var:MYSQL_PORT': '3306',
  'var:MYSQL_USER': 'binloom',
  'var:POSTGRES_HOST': 'postgres.example',
  'var:POSTGRES_PORT': '5432',
  'var:POSTGRES_USER': 'binloom',
  'secret:MYSQL_PASSWORD': 'shop/mysql#password',
  'secret:POSTGRES_PASSWORD': 'shop/postgres',
};

export const asArguments = (context: Record<string, string>) =>
  Object.entries(context).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
