import { bindColumns } from '../../jdbc/binding.js';
import { type BoundTable, inList, keyColumns } from '../../jdbc/bound-table.js';
import type { ServerColumn } from '../../jdbc/catalog.js';
import { checkColumns } from '../../jdbc/column-checks.js';
import { literal, quote, textLiteral } from '../../jdbc/mysql/syntax.js';
import type { Reader } from '../../jdbc/session.js';
import { BinloomError } from '../../report/errors.js';
import { formatValue } from '../../values/text.js';
import type { SinkTarget } from '../connector.js';
import type { Cluster } from './cluster.js';
import { columnOf } from './columns.js';

export interface DorisTable {
  readonly model: 'Unique' | 'Aggregate' | 'Duplicate';
  readonly columns: readonly ServerColumn[];
  readonly key: readonly string[];
  readonly hasSequence: boolean;
}

export interface TargetTable extends BoundTable {
  readonly model: DorisTable['model'];
}

export function tableRef({ database, table }: Cluster): string {
  return `${quote(database)}.${quote(table)}`;
}

export function readerOf(cluster: Cluster): Reader {
  const reader: Reader = {
    comparesRows: false,
    keysPerStatement: 200,
    literal: (value, type) =>
      value instanceof Uint8Array ? `'${formatValue(value, type)}'` : literal(value, type),
    among: (columns, keys) => inList(reader, columns, keys),
    query: ({ sql }) => cluster.query(sql),
    faultOf: () => null,
  };
  return reader;
}

/** Null if there is no such table. */
export async function describeTable(cluster: Cluster): Promise<DorisTable | null> {
  const names = await cluster.query(`SHOW TABLES LIKE ${textLiteral(cluster.table)}`);
  if (!names.some(([name]) => `${name}`.toLowerCase() === cluster.table.toLowerCase())) return null;
  const rows = await cluster.query(`DESC ${tableRef(cluster)}`);
  const definition = `${(await cluster.query(`SHOW CREATE TABLE ${tableRef(cluster)}`))[0]?.[1]}`;
  const model = /^(UNIQUE|AGGREGATE) KEY\(/m.exec(definition)?.[1];
  return {
    model: model === 'UNIQUE' ? 'Unique' : model ? 'Aggregate' : 'Duplicate',
    columns: rows.map(columnOf),
    key: rows.flatMap(([name, , , isKey]) => (`${isKey}` === 'true' ? `${name}` : [])),
    hasSequence: /^"function_column\.sequence_/m.test(definition),
  };
}

function checkModel(table: TargetTable, server: DorisTable, warn: (message: string) => void): void {
  if (server.model !== 'Unique') {
    const effect = server.model === 'Duplicate' ? 'adds a second row' : 'is merged into the old row';
    warn(
      `${table.ref} has the ${server.model} Key model, which cannot take updates: an update or a replay ${effect}, and a delete is a bad row. Use a Unique Key table.`,
    );
    return;
  }
  const key = keyColumns(table).map(({ name }) => name);
  const written = server.key.filter((name) => table.columns.some((column) => column.name === name));
  const expected = key.length === 0 ? written : server.key;
  if (expected.length !== key.length || !expected.every((name) => key.includes(name))) {
    throw new BinloomError(
      `Table ${table.name} has the key (${key.join(', ')}), and ${table.ref} has the unique key (${server.key.join(', ')}).`,
      'Make the two the same.',
    );
  }
  if (server.hasSequence) {
    throw new BinloomError(
      `Table ${table.name}: ${table.ref} has a sequence column, so Doris would ignore deletes and some updates.`,
      'Create the table without one: changes already arrive in order.',
    );
  }
}

export function loadZone({ table, timeZone }: SinkTarget): string {
  return table.options['sink.properties.timezone'] ?? timeZone;
}

/** Throws a `BinloomError` if the table cannot hold the query's rows faithfully. */
export function bindTable(
  target: SinkTarget,
  cluster: Cluster,
  server: DorisTable | null,
  warn: (message: string) => void = () => {},
): TargetTable {
  const { name } = cluster;
  const ref = tableRef(cluster);
  if (!server)
    throw new BinloomError(`Table ${name}: ${ref} is gone.`, 'Run `binloom resync` to fill it again.');
  const key = target.key ?? [];
  const columns = bindColumns(target.columns, server.columns, {
    table: name,
    key,
    timeZone: loadZone(target),
    log: target.log,
  });
  const table = { name, ref, key, columns, model: server.model };
  checkModel(table, server, warn);
  checkColumns(table, server.columns, warn);
  return table;
}
