import { readFile } from 'node:fs/promises';
import type { Step } from './example.js';

/** Reads a file that stands beside an example's `example.ts`, given its `import.meta.url`. */
export function fileBeside(example: string, name: string): Promise<string> {
  return readFile(new URL(name, example), 'utf8');
}

/** Each paragraph of `changes.sql` is a step: a comment that says what happens, then the statements. */
export async function changeSteps(example: string, run: (sql: string) => Promise<unknown>): Promise<Step[]> {
  const paragraphs = (await fileBeside(example, 'changes.sql')).trim().split(/\r?\n\r?\n/);
  return paragraphs.map((sql) => ({
    say: sql.replace(/^-- /, '').replaceAll('\n', '\n  '),
    act: () => run(sql),
  }));
}
