import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const BINLOGS = join(import.meta.dirname, '../../../shared/data/binlogs');
export const hasBinlogs = existsSync(BINLOGS);
if (!hasBinlogs) console.warn(`Skipping the replay of MySQL's logs: there is no ${BINLOGS}.`);

export function eventsOf(file: string): Buffer[] {
  const bytes = readFileSync(join(BINLOGS, file));
  const events = [];
  for (let at = 4; at < bytes.length; at += events.at(-1).length) {
    events.push(bytes.subarray(at, at + bytes.readUInt32LE(at + 9)));
  }
  return events;
}
