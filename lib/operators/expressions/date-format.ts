import { datePattern, type PatternDialect } from '../../values/date-pattern.js';
import type { Moment } from '../../values/temporal.js';
import { dayOf, FIELDS, weekOf } from './calendar-fields.js';

/** `offset` is the wall clock's distance from UTC, in seconds. */
export type DateFormatter = (wall: Moment, offset: number) => string;

export const MONTH_NAMES =
  'January February March April May June July August September October November December'.split(' ');
export const DAY_NAMES = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

const NUMBERS: Readonly<Record<string, (wall: Moment) => number>> = {
  y: FIELDS.YEAR,
  u: FIELDS.YEAR,
  Y: (wall) => weekOf(dayOf(wall), 'us').year,
  Q: FIELDS.QUARTER,
  M: FIELDS.MONTH,
  L: FIELDS.MONTH,
  w: (wall) => weekOf(dayOf(wall), 'us').week,
  D: FIELDS.DOY,
  d: FIELDS.DAY,
  e: FIELDS.DOW,
  H: FIELDS.HOUR,
  k: (wall) => FIELDS.HOUR(wall) || 24,
  K: (wall) => FIELDS.HOUR(wall) % 12,
  h: (wall) => FIELDS.HOUR(wall) % 12 || 12,
  m: FIELDS.MINUTE,
  s: FIELDS.SECOND,
  S: FIELDS.MILLISECOND,
};

const padded = (value: number, width: number) => String(value).padStart(width, '0');

function offsetText(offset: number, letter: string, width: number): string {
  if (letter === 'X' && offset === 0) return 'Z';
  const minutes = Math.floor(Math.abs(offset) / 60);
  const hours = `${offset < 0 ? '-' : '+'}${padded(Math.floor(minutes / 60), 2)}`;
  if (letter !== 'Z' && width === 1 && minutes % 60 === 0) return hours;
  return `${hours}${width === 5 || (letter !== 'Z' && width === 3) ? ':' : ''}${padded(minutes % 60, 2)}`;
}

function fieldFormatter(letter: string, width: number, dialect: PatternDialect): DateFormatter {
  const nameLength = width <= 3 ? 3 : width === 5 && dialect === 'modern' ? 1 : undefined;
  if (letter === 'E' || (letter === 'e' && width >= 3))
    return (wall) => DAY_NAMES[FIELDS.DOW(wall) - 1]!.slice(0, nameLength);
  if ('ML'.includes(letter) && width >= 3)
    return (wall) => MONTH_NAMES[FIELDS.MONTH(wall) - 1]!.slice(0, nameLength);
  if (letter === 'Q' && width >= 3) return (wall) => `Q${FIELDS.QUARTER(wall)}`;
  if (letter === 'a') return (wall) => (FIELDS.HOUR(wall) < 12 ? 'AM' : 'PM');
  if ('XxZ'.includes(letter)) return (_, offset) => offsetText(offset, letter, width);
  if (letter === 'S' && dialect === 'modern') return (wall) => padded(wall.nanos, 9).slice(0, width);
  if (letter === 'u' && dialect === 'legacy') return (wall) => padded(FIELDS.ISODOW(wall), width);
  const field = NUMBERS[letter]!;
  if ('yuY'.includes(letter) && width === 2) return (wall) => padded(field(wall) % 100, 2);
  return (wall) => padded(field(wall), width);
}

/** Names and weeks are those of the United States. */
export function dateFormatter(pattern: string, dialect: PatternDialect): DateFormatter {
  const parts = datePattern(pattern, dialect).map((part) =>
    typeof part === 'string' ? () => part : fieldFormatter(part.letter, part.width, dialect),
  );
  return (wall, offset) => {
    let text = '';
    for (const part of parts) text += part(wall, offset);
    return text;
  };
}
