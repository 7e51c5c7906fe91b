import { quoted } from '../../values/text.js';
import type { Expr } from '../plan.js';
import { CallError } from './call-error.js';
import { literal } from './literals.js';

const MONTHS = new Map(Object.entries({ YEAR: 12, QUARTER: 3, MONTH: 1 }));
const MILLIS = new Map(
  Object.entries({
    WEEK: 604_800_000,
    DAY: 86_400_000,
    HOUR: 3_600_000,
    MINUTE: 60_000,
    SECOND: 1000,
    MILLISECOND: 1,
  }),
);
const RANGES = [
  ['YEAR', 'MONTH'],
  ['DAY', 'HOUR', 'MINUTE', 'SECOND'],
];
/** What stands before a field that is not the first, and the number that it stays below. */
const LATER_FIELDS: Readonly<Record<string, readonly [string, number]>> = {
  MONTH: ['-', 12],
  HOUR: [' ', 24],
  MINUTE: [':', 60],
  SECOND: [':', 60],
};

export const INTERVAL_UNITS = [...MONTHS.keys(), ...MILLIS.keys()];

/** `days` and `SQL_TSI_DAY` are both `DAY`. */
export function unitName(written: string): string {
  return written.toUpperCase().replace(/^SQL_TSI_|S$/g, '');
}

function fieldsOf(from: string, to: string): string[] {
  if (from === to && INTERVAL_UNITS.includes(from)) return [from];
  const range = RANGES.find((units) => units.includes(from) && units.indexOf(to) > units.indexOf(from));
  if (range) return range.slice(range.indexOf(from), range.indexOf(to) + 1);
  throw new CallError(
    `${from === to ? from : `${from} TO ${to}`} is not a unit of an interval.`,
    `Use one of ${INTERVAL_UNITS.join(', ')}, or a range such as YEAR TO MONTH or DAY TO SECOND.`,
  );
}

/** `INTERVAL '1 02:30' DAY TO MINUTE` */
export function intervalLiteral(text: string, fromUnit: string, toUnit = fromUnit): Expr {
  const fields = fieldsOf(unitName(fromUnit), unitName(toUnit));
  const later = fields.slice(1).map((field) => LATER_FIELDS[field]!);
  const fraction = fields.at(-1) === 'SECOND' ? '(?:\\.(\\d*))?' : '';
  const shape = new RegExp(`^([+-]?)(\\d+)${later.map(([mark]) => `${mark}(\\d+)`).join('')}${fraction}$`);
  const [, sign, ...parts] = shape.exec(text.trim()) ?? [];
  const sizes = MONTHS.has(fields[0]!) ? MONTHS : MILLIS;
  const millis = Number((parts[fields.length] ?? '').slice(0, 3).padEnd(3, '0'));
  const total = fields.reduce((sum, field, i) => sum + Number(parts[i]) * sizes.get(field)!, millis);
  if (!Number.isSafeInteger(total) || later.some(([, limit], i) => Number(parts[i + 1]) >= limit)) {
    throw new CallError(
      `${quoted(text)} is not an interval of ${fields.join(', ')}.`,
      `Write it like '1${later.map(([mark]) => `${mark}02`).join('')}'.`,
    );
  }
  return literal(sign === '-' ? 0 - total : total, {
    kind: sizes === MONTHS ? 'INTERVAL_MONTHS' : 'INTERVAL_MILLIS',
  });
}
