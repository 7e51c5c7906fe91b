import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { folderWith, startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';

const FOLDER = fileURLToPath(new URL('../../../shared/tutorials', import.meta.url));

export const tutorialsAreAbsent = !existsSync(FOLDER);
if (tutorialsAreAbsent) console.warn("Skipping the tutorials' own SQL: there is no ../shared/tutorials.");

/** The tutorial's code blocks, without prompts. `block` finds the first that holds all the texts. */
export function readTutorial(name) {
  const text = readFileSync(join(FOLDER, name), 'utf8');
  const blocks = [...text.matchAll(/^ *```.*\n([\s\S]*?)^ *```/gm)].map(([, code]) =>
    code.replace(/Flink SQL> ?/g, ''),
  );
  function block(...texts) {
    const found = blocks.find((code) => texts.every((part) => code.includes(part)));
    if (found === undefined) throw new Error(`${name} has no code with ${texts.join(' and ')}.`);
    return found;
  }
  return { text, blocks, block };
}

/** Statements that were typed into a client one at a time need a semicolon between them in a file. */
export function script(...statements) {
  return statements.map((text) => text.trim().replace(/;?$/, ';')).join('\n');
}

/** Changes only the values of these options. */
export function withOptions(sql, values) {
  return sql.replace(/'([\w.-]+)'(\s*=\s*)'[^']*'/g, (option, name, equals) =>
    name in values ? `'${name}'${equals}'${values[name]}'` : option,
  );
}

export function loginOf({ host, port, user, password }) {
  return { hostname: host, port, username: user, password };
}

/** `until` waits for an assertion, and gives up if the job ends. */
export async function runSql(sql, env = {}) {
  const job = await startBinloom(['run', 'job.sql'], { cwd: await folderWith({ 'job.sql': sql }), env });
  return { ...job, until: (assertion) => eventually(assertion, { signal: job.gone }) };
}

/** The rows that a bare `SELECT` has printed and not taken back. */
export function printedRows(output) {
  const rows = [];
  for (const [, sign, row] of output.matchAll(/([+-])[IUD]\[(.*)\]\n/g)) {
    if (sign === '+') rows.push(row);
    else if (rows.includes(row)) rows.splice(rows.indexOf(row), 1);
    else throw new Error(`${row} was taken back, but never printed.`);
  }
  return rows.sort();
}
