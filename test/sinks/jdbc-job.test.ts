import { afterAll, beforeAll, expect, it } from 'vitest';
import { startPostgres } from '../../scripts/servers/postgres.js';
import { binloom, folderWith } from '../support/binloom.js';
import { jdbcOptions } from './sink-target.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.stop());

it('a job reads a keyless table once, looks up another, fills a table that it creates, and follows a resync', async () => {
  await postgres.query(`
    CREATE TABLE sales (shop int, amount numeric(9, 2)); INSERT INTO sales VALUES (1, 1.5), (1, 1.5), (2, 4), (9, 8);
    CREATE TABLE shops (id int PRIMARY KEY, city text); INSERT INTO shops VALUES (1, '北京'), (2, 'Oslo')`);
  const table = (name, columns) => {
    const options = Object.entries({ ...jdbcOptions(postgres, postgres.database), 'table-name': name });
    return `CREATE TABLE ${name} (${columns}) WITH (${options.map(([key, value]) => `'${key}' = '${value}'`)});`;
  };
  const job = `
    ${table('sales', 'shop INT, amount DECIMAL(9, 2), seen AS PROCTIME()')}
    ${table('shops', 'id INT, city STRING')}
    ${table('totals', 'city STRING, total DECIMAL(38, 2)')}
    INSERT INTO totals SELECT city, SUM(amount)
    FROM sales LEFT JOIN shops FOR SYSTEM_TIME AS OF sales.seen ON shop = id GROUP BY city`;
  const cwd = await folderWith({ 'job.sql': job });
  async function totalsAfter(command, ...flags) {
    expect(await binloom([command, 'job.sql', ...flags], { cwd })).toMatchObject({ status: 0 });
    return (await postgres.query('SELECT * FROM totals ORDER BY total')).map(
      ({ city, total }) => `${city} ${total}`,
    );
  }

  const first = ['北京 3.00', 'Oslo 4.00', 'null 8.00'];
  expect(await totalsAfter('run', '--until-caught-up')).toEqual(first);
  await postgres.query('DELETE FROM sales WHERE shop = 2; UPDATE sales SET amount = 9 WHERE shop = 9');
  expect(await totalsAfter('run', '--until-caught-up')).toEqual(first);
  expect(await totalsAfter('resync')).toEqual(['北京 3.00', 'null 9.00']);
});
