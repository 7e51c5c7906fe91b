import { ValueError } from '../../report/errors.js';
import { datePattern, type PatternDialect, type PatternPart } from '../../values/date-pattern.js';
import { DAY_SECONDS, epochDay, isCalendarDate, type Moment } from '../../values/temporal.js';
import { quoted } from '../../values/text.js';
import { fixedOffset } from '../../values/time-zone.js';
import { DAY_NAMES, MONTH_NAMES } from './date-format.js';

export interface ParsedDate {
  readonly wall: Moment;
  /** Seconds east of UTC, if the text says. */
  readonly offset: number | null;
}

type Field = Exclude<PatternPart, string>;

const SAME_FIELD: Readonly<Record<string, string>> = {
  u: 'y',
  Y: 'y',
  L: 'M',
  x: 'X',
  Z: 'X',
  k: 'H',
  K: 'h',
};

const namesSource = (names: string[]) => names.map((name) => `${name}|${name.slice(0, 3)}`).join('|');
const isDigits = (part: PatternPart | undefined) =>
  typeof part === 'object' &&
  !'EaXxZ'.includes(part.letter) &&
  !('ML'.includes(part.letter) && part.width >= 3);

/** Every field has a bounded width, so matching takes bounded time. */
function fieldSource(field: Field, next: PatternPart | undefined): string {
  if (field.letter === 'E') return namesSource(DAY_NAMES);
  if (field.letter === 'a') return 'AM|PM';
  if ('XxZ'.includes(field.letter)) return 'Z|[+-]\\d\\d(?::?\\d\\d)?';
  if (!isDigits(field)) return namesSource(MONTH_NAMES);
  if (isDigits(next)) return `\\d{${field.width}}`;
  return `\\d{1,${field.letter === 'S' ? 9 : Math.max(field.width, 'yuYD'.includes(field.letter) ? 4 : 2)}}`;
}

function assemble(found: Map<string, string>, dialect: PatternDialect): ParsedDate | null {
  const number = (letter: string, absent: number) => Number(found.get(letter) ?? absent);
  const year = number('y', 1970);
  const monthName = found.get('M')?.toLowerCase() ?? '1';
  const month =
    Number(monthName) || MONTH_NAMES.findIndex((name) => name.toLowerCase().startsWith(monthName)) + 1;
  const day = number('d', 1);
  const afternoon = found.get('a')?.toUpperCase() === 'PM' ? 12 : 0;
  const hour = number('H', (number('h', 0) % 12) + afternoon);
  const [minute, second] = [number('m', 0), number('s', 0)];
  if (!isCalendarDate(year, month, day) || hour > 23 || number('h', 0) > 12 || minute > 59 || second > 59)
    return null;
  const days = epochDay(year, month, found.has('d') ? day : number('D', 1));
  if (days < epochDay(year, 1, 1) || days >= epochDay(year + 1, 1, 1)) return null;
  const fraction = found.get('S') ?? '';
  const nanos = Number((dialect === 'legacy' ? fraction.padStart(3, '0') : fraction).padEnd(9, '0'));
  const offset = found.has('X') ? fixedOffset(found.get('X')!.toUpperCase()) : null;
  return { wall: { seconds: days * DAY_SECONDS + hour * 3600 + minute * 60 + second, nanos }, offset };
}

/** The parser gives null for text that does not fit. The legacy dialect ignores whatever follows a date. */
export function dateParser(pattern: string, dialect: PatternDialect): (text: string) => ParsedDate | null {
  const parts = datePattern(pattern, dialect);
  const fields = parts.filter((part) => typeof part !== 'string');
  const unreadable = fields.find(({ letter }) => (dialect === 'legacy' ? 'wu' : 'wQe').includes(letter));
  if (unreadable)
    throw new ValueError(`a date cannot be read with the '${unreadable.letter}' of ${quoted(pattern)}`);
  const source = parts.map((part, i) =>
    typeof part === 'string'
      ? part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
      : `(${fieldSource(part, parts[i + 1])})`,
  );
  const shape = new RegExp(`^${source.join('')}${dialect === 'modern' ? '$' : '(?!\\d)'}`, 'i');
  return (text) => {
    const match = shape.exec(text.trim());
    if (!match) return null;
    const found = new Map<string, string>();
    for (const [i, { letter, width }] of fields.entries()) {
      const name = SAME_FIELD[letter] ?? letter;
      let digits = match[i + 1]!;
      if (name === 'y' && width === 2 && digits.length === 2)
        digits = `${dialect === 'legacy' && digits >= '50' ? 19 : 20}${digits}`;
      found.set(name, letter === 'k' && digits === '24' ? '0' : digits);
    }
    return assemble(found, dialect);
  };
}
