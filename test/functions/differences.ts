import { readFileSync } from 'node:fs';

/** The manual's examples hold in this zone. */
export const DIFFERENCES_ZONE = 'America/New_York';

/** The table of differences in the manual. An outcome is `error`, `NULL`, or a value in backticks. */
export function documentedDifferences() {
  const manual = readFileSync(new URL('../../docs/functions.md', import.meta.url), 'utf8');
  const section = manual.slice(manual.indexOf('## Differences from Flink'));
  const rows = section
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .slice(2);
  return rows.map((row) => {
    const [, , expression, flink, binloom] = row.split('|').map((cell) => cell.trim());
    return { expression: expression.slice(1, -1), flink, binloom };
  });
}

export const asOutcome = (text: string | null) => (text === null ? 'NULL' : `\`${text}\``);
