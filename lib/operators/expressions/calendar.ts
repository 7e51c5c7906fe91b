import { ValueError } from '../../report/errors.js';
import { powerOfTen, readDecimal } from '../../values/decimal.js';
import { fractionDigits, isInterval } from '../../values/families.js';
import { fitInteger } from '../../values/numbers.js';
import {
  civilDate,
  DAY_SECONDS,
  dateText,
  daysInMonth,
  epochDay,
  type Moment,
  millisOf,
  momentFromMillis,
  momentOf,
  secondOfDay,
  timeOfDay,
  timestampText,
  timeText,
} from '../../values/temporal.js';
import { formatValue } from '../../values/text.js';
import { type TimeZone, timeZoneNamed } from '../../values/time-zone.js';
import type { SqlType, Value } from '../../values/types.js';
import { dayOf, FIELDS, weekday } from './calendar-fields.js';
import { type Evaluator, type Evaluators, keywordAt, strictByType } from './evaluator.js';

const UNIT_MILLIS: Readonly<Record<string, number>> = {
  DAY: 86_400_000,
  HOUR: 3_600_000,
  MINUTE: 60_000,
  SECOND: 1000,
  MILLISECOND: 1,
};
/** A unit's length in months, and a month in which one starts, counted from January of year 0. */
const UNIT_MONTHS: Readonly<Record<string, readonly [number, number]>> = {
  MILLENNIUM: [12_000, 12],
  CENTURY: [1200, 12],
  DECADE: [120, 0],
  YEAR: [12, 0],
  QUARTER: [3, 0],
  MONTH: [1, 0],
};
/** The size of an interval's field, and the number at which it wraps. */
const INTERVAL_FIELDS: Readonly<Record<string, readonly [number, number]>> = {
  YEAR: [12, Number.POSITIVE_INFINITY],
  MONTH: [1, 12],
  DAY: [86_400_000, Number.POSITIVE_INFINITY],
  HOUR: [3_600_000, 24],
  MINUTE: [60_000, 60],
  SECOND: [1000, 60],
};
const FIRST_MILLI = BigInt(epochDay(0, 1, 1)) * 86_400_000n;
const END_MILLI = BigInt(epochDay(10_000, 1, 1)) * 86_400_000n;

const readerFor = (type: SqlType) => (type.kind === 'TIME' ? timeOfDay : momentOf);

function writerFor(type: SqlType): (moment: Moment) => string {
  const precision = fractionDigits(type);
  if (type.kind === 'DATE') return (moment) => dateText(dayOf(moment));
  return type.kind === 'TIME'
    ? (moment) => timeText(moment, precision)
    : (moment) => timestampText(moment, precision);
}

/** The zone whose wall clock shows a value of this type. */
export function wallZone(type: SqlType, timeZone: string): TimeZone {
  return timeZoneNamed(type.kind === 'TIMESTAMP_LTZ' ? timeZone : 'UTC');
}

function monthIndex(moment: Moment): number {
  const { year, month } = civilDate(dayOf(moment));
  return year * 12 + month - 1;
}

/** A day that the new month lacks becomes its last. */
function addMonths(moment: Moment, months: number): Moment {
  const index = monthIndex(moment) + months;
  const year = Math.floor(index / 12);
  const month = index - year * 12 + 1;
  const day = Math.min(civilDate(dayOf(moment)).day, daysInMonth(year, month));
  return {
    seconds: epochDay(year, month, day) * DAY_SECONDS + secondOfDay(moment.seconds),
    nanos: moment.nanos,
  };
}

function addMillis(moment: Moment, millis: number): Moment {
  const step = momentFromMillis(millis);
  const nanos = moment.nanos + step.nanos;
  return { seconds: moment.seconds + step.seconds + Math.floor(nanos / 1e9), nanos: nanos % 1e9 };
}

function addWholeDays(moment: Moment, millis: number): Moment {
  return addMillis(moment, millis - (millis % 86_400_000));
}

function wholeMonthsBetween(from: Moment, to: Moment): number {
  if (millisOf(to) < millisOf(from)) return -wholeMonthsBetween(to, from);
  const months = monthIndex(to) - monthIndex(from);
  return millisOf(addMonths(from, months)) > millisOf(to) ? months - 1 : months;
}

/** The start of the unit that holds the moment, or of a later one. Weeks start on Sunday. */
function unitStart(moment: Moment, unit: string, later: number): Moment {
  const millis = UNIT_MILLIS[unit];
  if (millis) return momentFromMillis((Math.floor(millisOf(moment) / millis) + later) * millis);
  const day = dayOf(moment);
  if (unit === 'WEEK') return { seconds: (day - weekday(day) + 7 * later) * DAY_SECONDS, nanos: 0 };
  const [length, first] = UNIT_MONTHS[unit]!;
  const index = (Math.floor((monthIndex(moment) - first) / length) + later) * length + first;
  return { seconds: epochDay(0, index + 1, 1) * DAY_SECONDS, nanos: 0 };
}

function roundTo(up: boolean): Evaluator {
  return strictByType(({ type }, timeZone) => {
    const [read, write, zone] = [readerFor(type), writerFor(type), wallZone(type, timeZone)];
    return (text: string, unit: string) => {
      const moment = read(text);
      if (!moment) return null;
      const offset = zone.offsetAt(moment.seconds);
      const wall = { seconds: moment.seconds + offset, nanos: moment.nanos };
      let start = unitStart(wall, unit, 0);
      if (up && (start.seconds !== wall.seconds || start.nanos !== wall.nanos))
        start = unitStart(wall, unit, 1);
      // Hours and less stay on the moment's side of a clock change. A day starts when its own clock says.
      const seconds =
        unit !== 'DAY' && unit in UNIT_MILLIS ? start.seconds - offset : zone.toUtc(start.seconds);
      return write({ seconds, nanos: start.nanos });
    };
  });
}

const clock: Evaluator = () => () => timestampText(momentFromMillis(Date.now()), 3);

export const CALENDAR: Evaluators = {
  CURRENT_TIMESTAMP: clock,
  PROCTIME: clock,
  FLOOR_TO: roundTo(false),
  CEIL_TO: roundTo(true),
  ADD_INTERVAL: strictByType(({ args, type }) => {
    const [read, write] = [readerFor(type), writerFor(type)];
    const add =
      args[1]!.type.kind === 'INTERVAL_MONTHS' ? addMonths : type.kind === 'DATE' ? addWholeDays : addMillis;
    return (text: string, interval: number) => {
      const moment = read(text);
      return moment && write(add(moment, interval));
    };
  }),
  TIMESTAMPDIFF: strictByType(({ args }) => {
    const read = readerFor(args[0]!.type);
    const inMonths = args[2]!.type.kind === 'INTERVAL_MONTHS';
    return (start: string, end: string, step: number) => {
      const [from, to] = [read(start), read(end)];
      if (!from || !to) return null;
      return fitInteger(
        Math.trunc((inMonths ? wholeMonthsBetween(from, to) : millisOf(to) - millisOf(from)) / step),
        'INT',
      );
    };
  }),
  EXTRACT: strictByType((call, timeZone) => {
    const { type } = call.args[0]!;
    const name = keywordAt(call, 1);
    if (isInterval(type)) {
      const [size, wrap] = INTERVAL_FIELDS[name]!;
      return (interval: number) => BigInt(Math.trunc(interval / size) % wrap);
    }
    const [read, field] = [readerFor(type), FIELDS[name as keyof typeof FIELDS]];
    const zone = wallZone(type, name === 'EPOCH' ? 'UTC' : timeZone);
    return (text: string) => {
      const moment = read(text);
      return moment && BigInt(field({ seconds: zone.toLocal(moment.seconds), nanos: moment.nanos }));
    };
  }),
  TO_TIMESTAMP_LTZ: strictByType(({ args }) => (value: Value, precision: number) => {
    if (precision !== 0 && precision !== 3) {
      throw new ValueError(`TO_TIMESTAMP_LTZ takes the precision 0 or 3, not ${precision}`);
    }
    const count = readDecimal(formatValue(value, args[0]!.type));
    if (!count) return null;
    const scale = count.scale + precision - 3;
    const millis = scale > 0 ? count.unscaled / powerOfTen(scale) : count.unscaled * powerOfTen(-scale);
    return millis >= FIRST_MILLI && millis < END_MILLI
      ? timestampText(momentFromMillis(Number(millis)), 3)
      : null;
  }),
};
