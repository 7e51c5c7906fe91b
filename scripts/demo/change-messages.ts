import type { Mariadb } from '../servers/mariadb.js';

type Image = Record<string, string | number | null>;

interface RowChange {
  readonly database: string;
  readonly table: string;
  readonly before: Image | null;
  readonly after: Image | null;
  /** The session's clock, which `SET timestamp` moves. */
  readonly millis: number;
}

/**
 * Stands in for Canal and Debezium, which need Java. Each call compares the table with what the last call
 * saw, and gives the difference.
 */
export function watchTable(mariadb: Mariadb, name: string, key: string): () => Promise<RowChange[]> {
  const [database = '', table = ''] = name.split('.');
  let seen = new Map<unknown, Image>();
  return async () => {
    const [{ seconds }] = await mariadb.query('SELECT UNIX_TIMESTAMP() AS seconds');
    const rows: Image[] = await mariadb.query(`SELECT * FROM ${name}`);
    const now = new Map<unknown, Image>(rows.map((row) => [row[key], row]));
    const changes = [...new Set([...seen.keys(), ...now.keys()])]
      .map((id) => ({
        database,
        table,
        before: seen.get(id) ?? null,
        after: now.get(id) ?? null,
        millis: seconds * 1000,
      }))
      .filter(({ before, after }) => JSON.stringify(before) !== JSON.stringify(after));
    seen = now;
    return changes;
  };
}

export function canalMessage({ database, table, before, after, millis }: RowChange): string {
  const asStrings = (entries: [string, Image[string]][]) => [
    Object.fromEntries(entries.map(([name, value]) => [name, value === null ? null : String(value)])),
  ];
  const changed = before && after && Object.entries(before).filter(([name, value]) => after[name] !== value);
  const type = changed ? 'UPDATE' : after ? 'INSERT' : 'DELETE';
  const data = asStrings(Object.entries((after ?? before)!));
  return JSON.stringify({
    data,
    old: changed && asStrings(changed),
    type,
    database,
    table,
    isDdl: false,
    es: millis,
    ts: millis,
  });
}

/** With `fields`, which are Kafka Connect's descriptions of the columns, the message carries its schema. */
export function debeziumMessage(
  { database, table, before, after, millis }: RowChange,
  fields?: readonly object[],
): string {
  const source = { connector: 'mysql', db: database, table, ts_ms: millis };
  const payload = { before, after, source, op: before && after ? 'u' : after ? 'c' : 'd', ts_ms: millis };
  if (!fields) return JSON.stringify(payload);
  const images = ['before', 'after'].map((field) => ({ type: 'struct', optional: true, field, fields }));
  return JSON.stringify({ schema: { type: 'struct', fields: images }, payload });
}
