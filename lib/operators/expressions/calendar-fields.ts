import { civilDate, DAY_SECONDS, epochDay, type Moment, secondOfDay } from '../../values/temporal.js';

export const dayOf = (moment: Moment) => Math.floor(moment.seconds / DAY_SECONDS);

/** 0 for Sunday. */
export const weekday = (day: number) => (((day + 4) % 7) + 7) % 7;

export const dayOfYear = (day: number) => day - epochDay(civilDate(day).year, 1, 1) + 1;

/** A week belongs to the year of one of its days: Thursday in ISO 8601, Saturday in the United States. */
export function weekOf(day: number, rule: 'iso' | 'us'): { year: number; week: number } {
  const deciding = rule === 'iso' ? day + 4 - (weekday(day) || 7) : day + 6 - weekday(day);
  return { year: civilDate(deciding).year, week: Math.ceil(dayOfYear(deciding) / 7) };
}

const dateOf = (moment: Moment) => civilDate(dayOf(moment));

/** What `EXTRACT` gives for a wall time. */
export const FIELDS = {
  MILLENNIUM: (moment) => Math.ceil(dateOf(moment).year / 1000),
  CENTURY: (moment) => Math.ceil(dateOf(moment).year / 100),
  DECADE: (moment) => Math.floor(dateOf(moment).year / 10),
  YEAR: (moment) => dateOf(moment).year,
  ISOYEAR: (moment) => weekOf(dayOf(moment), 'iso').year,
  QUARTER: (moment) => Math.ceil(dateOf(moment).month / 3),
  MONTH: (moment) => dateOf(moment).month,
  WEEK: (moment) => weekOf(dayOf(moment), 'iso').week,
  DAY: (moment) => dateOf(moment).day,
  DOY: (moment) => dayOfYear(dayOf(moment)),
  DOW: (moment) => weekday(dayOf(moment)) + 1,
  ISODOW: (moment) => weekday(dayOf(moment)) || 7,
  HOUR: (moment) => Math.floor(secondOfDay(moment.seconds) / 3600),
  MINUTE: (moment) => Math.floor(secondOfDay(moment.seconds) / 60) % 60,
  SECOND: (moment) => secondOfDay(moment.seconds) % 60,
  MILLISECOND: (moment) => Math.floor(moment.nanos / 1e6),
  MICROSECOND: (moment) => Math.floor(moment.nanos / 1e3),
  NANOSECOND: (moment) => moment.nanos,
  EPOCH: (moment) => moment.seconds,
} satisfies Record<string, (moment: Moment) => number>;
