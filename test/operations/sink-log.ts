import type { Postgres } from '../../scripts/servers/postgres.js';

/** Has Postgres note every row that is written to a table from now on, and in which transaction. */
export async function watchTable(postgres: Postgres, table: string) {
  await postgres.query(`
    CREATE TABLE ${table}_log (n SERIAL, operation TEXT, tx BIGINT DEFAULT txid_current());
    CREATE FUNCTION ${table}_note() RETURNS trigger LANGUAGE plpgsql AS
      $$ BEGIN INSERT INTO ${table}_log (operation) VALUES (TG_OP); RETURN NULL; END $$;
    CREATE TRIGGER note AFTER INSERT OR UPDATE OR DELETE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${table}_note()`);
  return {
    async count(operation = '%'): Promise<number> {
      const rows = await postgres.query(`SELECT COUNT(*) AS n FROM ${table}_log WHERE operation LIKE $1`, [
        operation,
      ]);
      return Number(rows[0].n);
    },
    async transactionSizes(): Promise<number[]> {
      const rows = await postgres.query(`SELECT COUNT(*) AS n FROM ${table}_log GROUP BY tx`);
      return rows.map(({ n }) => Number(n));
    },
  };
}
