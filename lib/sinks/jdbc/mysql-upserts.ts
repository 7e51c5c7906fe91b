import { type BoundTable, keyColumns } from '../../jdbc/bound-table.js';
import { literal } from '../../jdbc/mysql/syntax.js';
import type { Statement } from '../../jdbc/session.js';
import { approximateSize } from '../../values/packing.js';
import type { Row, Value } from '../../values/types.js';
import { RowError } from './row-error.js';

/** Large enough to hide the round trip, and small enough to build one while the server runs another. */
const USUAL_CHARACTERS = 256_000;

function tooLarge(table: BoundTable, row: Row, bytes: number, limit: number): RowError {
  const sizes = row.map(approximateSize);
  return new RowError(
    `the row takes ${bytes} bytes, and the server's max_allowed_packet allows ${limit}`,
    table.columns[sizes.indexOf(Math.max(...sizes))]!.name,
  );
}

export function* mysqlUpserts(table: BoundTable, rows: readonly Row[], limit: number): Generator<Statement> {
  const { columns } = table;
  const others = columns.filter((_, index) => !table.key.includes(index));
  // The key is never assigned, so that a row whose key merely collates as equal is found out.
  const sets = others.map(({ ref }) => `${ref} = VALUES(${ref})`);
  if (sets.length === 0) sets.push(...keyColumns(table).map(({ ref }) => `${ref} = ${ref}`));
  const head = `INSERT INTO ${table.ref} (${columns.map(({ ref }) => ref).join(', ')}) VALUES `;
  const tail = ` ON DUPLICATE KEY UPDATE ${sets.join(', ')}`;
  const room = limit - Buffer.byteLength(head + tail);
  const usual = Math.min(USUAL_CHARACTERS, room / 3);
  const types = columns.map(({ type }) => type);

  // Joined here, while the server is busy. A string made by `+` would be flattened only as it is sent.
  const statement = (tuples: readonly string[]) => ({ sql: [head, tuples.join(','), tail].join('') });
  let tuples: string[] = [];
  let length = 0;
  for (const row of rows) {
    let tuple = `(${literal(row[0] as Value, types[0]!)}`;
    for (let i = 1; i < types.length; i++) tuple += `,${literal(row[i] as Value, types[i]!)}`;
    tuple += ')';
    if (tuple.length > usual && Buffer.byteLength(tuple) > room) {
      throw tooLarge(table, row, Buffer.byteLength(tuple), room);
    }
    if (length > 0 && length + tuple.length >= usual) {
      yield statement(tuples);
      tuples = [];
      length = 0;
    }
    tuples.push(tuple);
    length += tuple.length + 1;
  }
  if (length > 0) yield statement(tuples);
}
