import { ValueError } from '../../../report/errors.js';
import { casterFor } from '../../../values/cast.js';
import { isText } from '../../../values/families.js';
import { momentFromMillis, timestampText } from '../../../values/temporal.js';
import { formatValue } from '../../../values/text.js';
import { type SqlType, STRING, type Value } from '../../../values/types.js';
import type { BadInput } from '../../source.js';
import { bindColumns } from '../schema/binding.js';
import { type NamedColumn, naturalType, quoteTable } from '../schema/table-schema.js';
import type { SliceReader } from '../values/byte-cursor.js';
import { converting } from '../values/conversion.js';
import type { Shard } from './catalog.js';

/** The start of a column that is NULL, or that the row image leaves out. */
export const NO_VALUE = -1;

export type RowKind = '+I' | '+U' | '-D';

interface Field {
  /** Indexes into the feed's row, and into the server's columns. */
  readonly target: number;
  readonly source: number;
  readonly isKey: boolean;
  readonly read: SliceReader;
}

const OP_TS: SqlType = { kind: 'TIMESTAMP_LTZ', precision: 3 };
const LONGEST_QUOTE = 1000;

/** Makes one feed's rows from one table's bytes, for the snapshot and the log alike. */
export class RowBuilder {
  readonly fields: readonly Field[];
  /** Why the last row could not be built whole. The column is NULL in it. */
  failure: { readonly input: BadInput; readonly keyIsKnown: boolean } | null = null;
  private readonly template: Value[];
  private readonly stampsRows: boolean;
  private stamp = { time: -1, kind: '' };

  constructor(
    private readonly shard: Shard,
    private readonly columns: readonly NamedColumn[],
    private readonly readerOf: (source: number) => SliceReader,
  ) {
    const { running, wanted } = shard.feed;
    this.fields = bindColumns(wanted, shard.table, columns).map(
      ({ wanted: index, source, conversion, isKey }) => ({
        target: running.columns.findIndex(
          ({ kind, name }) => kind === 'physical' && name === wanted.columns[index]!.name,
        ),
        source,
        isKey,
        read: converting(readerOf(source), conversion),
      }),
    );
    this.template = running.columns.map(() => null);
    this.fillMetadata(0, '+I');
    this.stampsRows = running.columns.some(
      ({ kind, name }) => kind === 'metadata' && !name.endsWith('_name'),
    );
  }

  /** `spans` has the start and end in `bytes` of each of the server's columns. `time` is in seconds. */
  build(bytes: Buffer, spans: Int32Array, time: number, kind: RowKind): Value[] {
    if (this.stampsRows && (time !== this.stamp.time || kind !== this.stamp.kind))
      this.fillMetadata(time, kind);
    const row = this.template.slice();
    let failed: [Field, ValueError] | undefined;
    for (const field of this.fields) {
      const start = spans[field.source * 2]!;
      if (start === NO_VALUE) continue;
      try {
        row[field.target] = field.read(bytes, start, spans[field.source * 2 + 1]!);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        if (!failed || field.isKey) failed = [field, error];
      }
    }
    this.failure = failed ? this.describe(bytes, spans, ...failed) : null;
    return row;
  }

  private fillMetadata(time: number, rowKind: RowKind): void {
    this.stamp = { time, kind: rowKind };
    const { table, feed } = this.shard;
    const texts: Record<string, string> = {
      database_name: table.database,
      table_name: table.table,
      row_kind: rowKind,
    };
    for (const [i, { kind, name, type }] of feed.running.columns.entries()) {
      if (kind !== 'metadata') continue;
      const text = texts[name];
      this.template[i] =
        text === undefined
          ? casterFor(OP_TS, type, feed.running.timeZone)(timestampText(momentFromMillis(time * 1000), 3))
          : casterFor(STRING, isText(type) ? STRING : type, feed.running.timeZone)(text);
    }
  }

  private describe(bytes: Buffer, spans: Int32Array, field: Field, error: ValueError): RowBuilder['failure'] {
    const textOf = ({ source }: Field): string => {
      const [start, end] = [spans[source * 2]!, spans[source * 2 + 1]!];
      try {
        return formatValue(this.readerOf(source)(bytes, start, end), naturalType(this.columns[source]!.type));
      } catch {
        return bytes.toString('hex', start, end);
      }
    };
    const nameOf = ({ source }: Field) => this.columns[source]!.name;
    const key = this.fields.filter(({ isKey }) => isKey).map((part) => `${nameOf(part)} = ${textOf(part)}`);
    const input = {
      feed: this.shard.feed.running.id,
      where: `${quoteTable(this.shard.table)}, key ${key.join(', ').slice(0, LONGEST_QUOTE)}`,
      column: nameOf(field),
      cause: error.message,
      text: textOf(field).slice(0, LONGEST_QUOTE),
    };
    return { input, keyIsKnown: !field.isKey };
  }
}

/** The first values of the feed's key, which name this table. */
export function shardPrefix({ feed, table }: Shard): Value[] {
  const { columns, key, timeZone } = feed.running;
  return feed.filter.shardOf(table).map((name, i) => {
    const { type } = columns[key[i]!]!;
    return isText(type) ? name : casterFor(STRING, type, timeZone)(name);
  });
}
