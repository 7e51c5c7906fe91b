import { BinloomError, messageOf, UsageError } from '../report/errors.js';
import { jsonLog, type LogLevel, logFrom, toJson } from '../report/json-log.js';
import type { Log, LogFields } from '../report/log.js';
import { printable } from './text.js';

const LABELS: Readonly<Record<LogLevel, string>> = {
  debug: '',
  info: '',
  warn: 'warning: ',
  error: 'error: ',
};

let logsJson = false;
let progress: readonly string[] = [];

export function onTerminal(): boolean {
  return process.stderr.isTTY && process.env.TERM !== 'dumb';
}

/** From now on standard error gets JSON lines only. */
export function switchToJson(): void {
  logsJson = true;
}

/** Writes to standard error, because standard output is for results and the `print` sink. */
export function commandLog(): Log {
  const level = process.env.BINLOOM_VERBOSE ? 'debug' : 'info';
  if (logsJson) return jsonLog({ level });
  return logFrom(level, (level, message, fields) => say(`${LABELS[level]}${message}${fieldsText(fields)}`));
}

/** A command's result, on standard output. */
export function print(...lines: readonly string[]): void {
  process.stdout.write(`${printable(lines.join('\n'))}\n`);
}

/** A message for a person, on standard error, above the progress lines. */
export function say(text: string): void {
  const shown = progress;
  showProgress([]);
  process.stderr.write(`${printable(text)}\n`);
  showProgress(shown);
}

/** Replaces the lines that stay at the foot of the terminal. */
export function showProgress(lines: readonly string[]): void {
  if (progress.length === 0 && lines.length === 0) return;
  const erase = progress.length === 0 ? '' : `\r\x1b[${progress.length}A\x1b[J`;
  // A line that wrapped or scrolled away could not be erased, so wrapping is off and the lines are few.
  progress = lines.slice(0, Math.max(1, (process.stderr.rows || 24) - 2));
  process.stderr.write(`${erase}\x1b[?7l${progress.map((line) => `${printable(line)}\n`).join('')}\x1b[?7h`);
}

export function reportFailure(error: unknown): void {
  showProgress([]);
  const stack = process.env.BINLOOM_VERBOSE && error instanceof Error ? error.stack : undefined;
  // A bad job is read by the person who wrote it, and needs its caret under its line.
  if (logsJson && !(error instanceof UsageError)) {
    const known = error instanceof BinloomError ? error : undefined;
    commandLog().error(known?.problem ?? messageOf(error), { fix: known?.fix, stack });
  } else {
    const hint = error instanceof BinloomError || stack ? '' : '\nAdd --verbose to see where this came from.';
    say(`${error instanceof UsageError ? '' : LABELS.error}${stack ?? messageOf(error)}${hint}`);
  }
}

export function fieldsText(fields: LogFields = {}): string {
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `  ${name}=${toJson(value)}`)
    .join('');
}
