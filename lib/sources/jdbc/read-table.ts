import { type Binding, bindColumns } from '../../jdbc/binding.js';
import { selectFrom } from '../../jdbc/bound-table.js';
import { named, type ServerTable } from '../../jdbc/catalog.js';
import { describeExisting, type TableSession } from '../../jdbc/database.js';
import type { Cell } from '../../jdbc/session.js';
import type { RowChange } from '../../lanes/change.js';
import { BinloomError, ValueError } from '../../report/errors.js';
import type { Options } from '../../sql/job.js';
import { formatValue } from '../../values/text.js';
import { BYTES, type Value } from '../../values/types.js';
import type { BadInput, RunningFeed, SourceContext } from '../source.js';
import { keyWarning, ROW_NUMBER } from './table-key.js';

const USUAL_PAGE_ROWS = 2000;

/** A table has no log: every change is a snapshot change at this one position. */
export const POSITION = { track: 'jdbc', major: 0, minor: 0, snapshot: true } as const;

export function boundsCondition(server: ServerTable, options: Options): string {
  const name = options['scan.partition.column'];
  if (name === undefined) return '';
  const column = named(server.columns, name);
  if (!column)
    throw new BinloomError(`${server.ref} has no column ${name}.`, "Correct 'scan.partition.column'.");
  const [lower, upper] = ['lower', 'upper'].map((end) => BigInt(options[`scan.partition.${end}-bound`]!));
  return ` WHERE ${column.ref} BETWEEN ${lower} AND ${upper}`;
}

function cellText(cell: Cell | undefined): string {
  return cell instanceof Uint8Array ? formatValue(cell, BYTES) : (cell ?? 'NULL');
}

/** Yields the table's rows as changes, a page at a time, all from one consistent read. */
export async function* readTable(
  session: TableSession,
  feed: RunningFeed,
  mark: number | undefined,
  { log, reject }: SourceContext,
): AsyncGenerator<RowChange[]> {
  const { table } = feed;
  const server = await describeExisting(session, table);
  const warning = keyWarning(server, table.declaredKey);
  if (warning) log.warn(warning, { table: table.name });

  const physical = feed.columns.filter(({ kind, name }) => kind === 'physical' && name !== ROW_NUMBER.name);
  const timeZone = session.timeZone ?? feed.timeZone;
  const bindings = bindColumns(physical, server.columns, { table: table.name, key: [], timeZone, log });
  const cellIndexes = feed.columns.map((column) => physical.indexOf(column));
  const numberIndex = feed.columns.findIndex(({ name }) => name === ROW_NUMBER.name);
  let count = 0;

  function badInput(cells: Cell[], binding: Binding, cause: string): BadInput {
    const key = feed.key.map((i) => (i === numberIndex ? count : cellText(cells[cellIndexes[i]!])));
    const where = `table ${table.name}, ${numberIndex < 0 ? 'key' : 'row'} ${JSON.stringify(key)}`;
    return {
      feed: feed.id,
      where,
      column: binding.declared.name,
      cause,
      text: cellText(cells[bindings.indexOf(binding)]),
    };
  }

  const sql = selectFrom(server.ref, bindings) + boundsCondition(server, table.options);
  const fetchSize = Number(table.options['scan.fetch-size']);
  for await (const page of session.stream(sql, fetchSize > 0 ? fetchSize : USUAL_PAGE_ROWS)) {
    const changes: RowChange[] = [];
    for (const cells of page) {
      count++;
      const row: Value[] = [];
      try {
        for (const index of cellIndexes) {
          const binding = bindings[index];
          row.push(binding ? binding.restore(binding.parse(cells[index] as Cell)) : null);
        }
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        // An earlier read's version of the row has no mark, so the sweep removes it.
        await reject(badInput(cells, bindings[cellIndexes[row.length]!]!, error.message));
        continue;
      }
      if (numberIndex >= 0) row[numberIndex] = BigInt(count);
      changes.push({ kind: 'put', feed: feed.id, ...POSITION, row, mark });
    }
    yield changes;
  }
}
