import { ValueError } from '../report/errors.js';
import { DAY_SECONDS, momentOf, timestampText } from './temporal.js';

/** All in whole seconds since the epoch. */
export interface TimeZone {
  offsetAt(utc: number): number;
  toLocal(utc: number): number;
  /** As in Java: a repeated wall time is the earlier one, and a skipped one moves forward by the gap. */
  toUtc(local: number): number;
}

const FIXED = /^(?:UTC|GMT|UT|Z)?(?:([+-])(\d{1,2})(?::?([0-5]\d))?(?::([0-5]\d))?)?$/;
const CACHE_LIMIT = 50_000;
const zones = new Map<string, TimeZone>();

/** Seconds east of UTC for `UTC`, `Z`, `+08:00`, `GMT-5` and the like. */
export function fixedOffset(name: string): number | null {
  const match = name === '' ? null : FIXED.exec(name);
  if (!match) return null;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  const size = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  if (size > 18 * 3600) return null;
  return sign === '-' ? 0 - size : size;
}

function regionOffsets(name: string): ((utc: number) => number) | null {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    return null;
  }
  const ask = (utc: number): number => {
    if (!(Math.abs(utc) < 1e12)) throw new ValueError('the date is outside the years 0000 to 9999');
    const text = format.format(utc * 1000);
    return fixedOffset(text.slice(text.indexOf('GMT')))!;
  };
  // Intl is slow, and no zone changes twice in a day, so a day whose ends agree has one offset.
  const midnights = new Map<number, number>();
  const atMidnight = (day: number): number => {
    let offset = midnights.get(day);
    if (offset === undefined) {
      if (midnights.size >= CACHE_LIMIT) midnights.clear();
      offset = ask(day * DAY_SECONDS);
      midnights.set(day, offset);
    }
    return offset;
  };
  return (utc) => {
    const day = Math.floor(utc / DAY_SECONDS);
    const offset = atMidnight(day);
    return offset === atMidnight(day + 1) ? offset : ask(utc);
  };
}

/** Takes a region such as `Asia/Shanghai`, or a fixed offset. Null when there is no such zone. */
export function findTimeZone(name: string): TimeZone | null {
  const known = zones.get(name);
  if (known) return known;
  const fixed = fixedOffset(name);
  const offsetAt = fixed === null ? regionOffsets(name) : () => fixed;
  if (!offsetAt) return null;
  const zone: TimeZone = {
    offsetAt,
    toLocal: (utc) => utc + offsetAt(utc),
    toUtc(local) {
      const before = offsetAt(local - DAY_SECONDS);
      if (offsetAt(local - before) === before) return local - before;
      const after = offsetAt(local + DAY_SECONDS);
      return local - (offsetAt(local - after) === after ? after : before);
    },
  };
  if (zones.size >= 1000) zones.clear();
  zones.set(name, zone);
  return zone;
}

export function timeZoneNamed(name: string): TimeZone {
  const zone = findTimeZone(name);
  if (!zone) throw new ValueError(`'${name}' is not a time zone such as 'Europe/Paris' or 'GMT+08:00'`);
  return zone;
}

function shifted(text: string, shift: (seconds: number) => number): string {
  const moment = momentOf(text);
  if (!moment) return text;
  const seconds = shift(moment.seconds);
  return seconds === moment.seconds ? text : timestampText({ seconds, nanos: 0 }, 0) + text.slice(19);
}

/** A `TIMESTAMP_LTZ` value as the zone's wall time. Zero dates pass through. */
export function utcToLocal(text: string, zone: TimeZone): string {
  return shifted(text, zone.toLocal);
}

/** The zone's wall time as a `TIMESTAMP_LTZ` value. Zero dates pass through. */
export function localToUtc(text: string, zone: TimeZone): string {
  return shifted(text, zone.toUtc);
}
