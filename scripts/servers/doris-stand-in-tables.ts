export type Cell = string | null;

export interface Column {
  readonly name: string;
  /** In lower case, with no spaces: `decimal(9,2)`. */
  readonly type: string;
  readonly nullable: boolean;
  readonly fallback: Cell;
}

export interface Table {
  readonly model: string;
  readonly columns: readonly Column[];
  readonly key: readonly string[];
  readonly properties: readonly string[];
  /** By key in a Unique Key table, and by arrival in any other. */
  readonly rows: Map<string | number, Record<string, Cell>>;
}

const INTEGER_BITS: Readonly<Record<string, number>> = {
  tinyint: 8,
  smallint: 16,
  int: 32,
  bigint: 64,
  largeint: 128,
};
const STRING_BYTES = 1_048_576;
const DATETIME = /^(\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01]))(?: (\d\d:\d\d:\d\d)(?:\.(\d+))?)?$/;

export function typeParts(type: string): [base: string, first: number | undefined, second: number] {
  const [base, first, second] = type.split(/[(,)]/);
  return [base!, first ? Number(first) : undefined, Number(second || 0)];
}

export function unscaled(text: string, scale: number): bigint {
  const [whole, fraction = ''] = text.split('.');
  return BigInt(whole + fraction.padEnd(scale, '0').slice(0, scale));
}

/** The text that the column would give back, or undefined. Like Doris, it drops digits that do not fit. */
export function storedText(text: string, type: string): string | undefined {
  const [base, first, scale] = typeParts(type);
  const bits = INTEGER_BITS[base];
  if (bits)
    return /^-?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text) ? text : undefined;
  if (base === 'boolean') return { 0: '0', 1: '1', false: '0', true: '1' }[text];
  if (base === 'float' || base === 'double')
    return text !== '' && Number.isFinite(Number(text)) ? text : undefined;
  if (base === 'decimal') {
    const [, sign, whole, fraction = ''] = /^(-?)0*(\d*)(?:\.(\d+))?$/.exec(text) ?? [];
    if (whole === undefined || whole.length > first! - scale) return undefined;
    return `${sign}${whole || 0}${scale ? `.${fraction.padEnd(scale, '0').slice(0, scale)}` : ''}`;
  }
  if (base === 'date' || base === 'datetime') {
    const [, day, time = '00:00:00', fraction = ''] = DATETIME.exec(text) ?? [];
    if (base === 'date' || !day) return day;
    return `${day} ${time}${first ? `.${fraction.padEnd(first, '0').slice(0, first)}` : ''}`;
  }
  return Buffer.byteLength(text) <= (first ?? STRING_BYTES) ? text : undefined;
}

const NAME = '`(?:[^`]|``)+`|\\w+';
const CREATE = new RegExp(
  `^CREATE TABLE (?:IF NOT EXISTS )?(?:(?:${NAME})\\.)?(${NAME})\\s*\\((.*?)\\)\\s*(?:ENGINE\\s*=\\s*OLAP\\s*)?(UNIQUE|DUPLICATE|AGGREGATE) KEY\\s*\\((.*?)\\)(.*DISTRIBUTED BY.*)$`,
  'is',
);
const COLUMN = new RegExp(`(${NAME})\\s+(\\w+(?:\\([\\d, ]+\\))?)((?:"[^"]*"|'[^']*'|[^,])*)`, 'g');
const TYPES =
  /^(boolean|(tiny|small|big|large)?int|float|double|decimal|date|datetime|char|varchar|string|text|json)$/;

export function unquoted(name: string): string {
  return name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name;
}

export function parseCreateTable(sql: string): [name: string, table: Table] {
  const [, name, list, model, keyList, rest] = CREATE.exec(sql.trim()) ?? [];
  if (!name) throw new Error('Syntax error: a table needs columns, a key model and DISTRIBUTED BY');
  const columns = [...list!.matchAll(COLUMN)].map(([, column, type, traits]) => ({
    name: unquoted(column!),
    type: type!.toLowerCase().replaceAll(' ', ''),
    nullable: !/NOT NULL/i.test(traits!),
    fallback: /DEFAULT ["'](.*?)["']/i.exec(traits!)?.[1] ?? null,
  }));
  const key = keyList!.match(new RegExp(NAME, 'g'))!.map(unquoted);
  for (const [index, column] of columns.entries()) {
    const [base, size = 0] = typeParts(column.type);
    if (!TYPES.test(base) || size > (base === 'decimal' ? 38 : 65_533))
      throw new Error(`Syntax error: ${column.type}`);
    if (index >= key.length) continue;
    if (column.name !== key[index]) throw new Error('Key columns should be an ordered prefix of the schema');
    if (/float|double|string|text|json/.test(base)) throw new Error(`A key column cannot be ${base}`);
  }
  const properties = rest!.match(/"[^"]+"\s*=\s*["'][^"']*["']/g) ?? [];
  return [unquoted(name), { model: model!.toUpperCase(), columns, key, properties, rows: new Map() }];
}
