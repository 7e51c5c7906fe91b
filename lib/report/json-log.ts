import { messageOf } from './errors.js';
import type { Log, LogFields } from './log.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

export type LogLevel = (typeof LOG_LEVELS)[number];

export interface JsonLogOptions {
  /** The least that is written; `info` unless set. */
  readonly level?: LogLevel;
  /** Takes each line with its newline; standard error unless set. */
  readonly write?: (line: string) => void;
}

/** One JSON object a line: `time`, `level`, `message`, then the fields. */
export function jsonLog({
  level = 'info',
  write = (line) => process.stderr.write(line),
}: JsonLogOptions = {}): Log {
  return logFrom(level, (level, message, fields) => {
    const head = { time: new Date().toISOString(), level, message };
    write(`${toJson({ ...head, ...fields, ...head })}\n`);
  });
}

/** A log that hands every entry of at least `least` to one function. */
export function logFrom(
  least: LogLevel,
  take: (level: LogLevel, message: string, fields?: LogFields) => void,
): Log {
  const at = (level: LogLevel): Log['info'] =>
    LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(least)
      ? () => {}
      : (message, fields) => take(level, message, fields);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** Of an error only the message is kept: drivers hang their settings, passwords too, on the rest. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, key, converted) {
    const original = this[key];
    if (typeof original === 'bigint') return original.toString();
    if (original instanceof Error) return messageOf(original);
    if (original instanceof Uint8Array) return Buffer.from(original).toString('hex');
    return converted;
  });
}
