import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

export type TextRow = readonly (string | null)[];

/** A row before and after: an insert has no `before`, and a delete no `after`. */
export type Change = readonly [before: TextRow | null, after: TextRow | null];

function jsonValue(text: string | null, type: string): string {
  if (text === null || /^(\w*INT|FLOAT|DOUBLE|BOOLEAN)/.test(type)) return String(text);
  if (type === 'BYTES') return JSON.stringify(Buffer.from(text, 'hex').toString('base64'));
  return JSON.stringify(type.startsWith('TIMESTAMP_LTZ') ? `${text}Z` : text);
}

/** Writes the changes as `debezium-json`, and gives the `CREATE TABLE` that reads them. */
export function changelogTable(
  folder: string,
  name: string,
  columns: Readonly<Record<string, string>>,
  changes: readonly Change[],
  clauses: readonly string[] = [],
): string {
  const declared = Object.entries(columns);
  const image = (row: TextRow | null) =>
    row && `{${declared.map(([column, type], i) => `"${column}":${jsonValue(row[i], type)}`)}}`;
  const messages = changes.map(
    ([before, after]) =>
      `{"before":${image(before)},"after":${image(after)},"op":"${before ? (after ? 'u' : 'd') : 'c'}"}\n`,
  );
  const path = join(folder, `${name}.json`);
  writeFileSync(path, messages.join(''));
  const elements = [...declared.map(([column, type]) => `\`${column}\` ${type}`), ...clauses];
  return `CREATE TABLE ${name} (${elements.join(', ')}) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'debezium-json')`;
}
