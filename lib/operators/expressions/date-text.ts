import { isText } from '../../values/families.js';
import { DAY_SECONDS, dateText, type Moment, momentOf, timestampText } from '../../values/temporal.js';
import { readTimestamp } from '../../values/temporal-text.js';
import { type TimeZone, timeZoneNamed } from '../../values/time-zone.js';
import { wallZone } from './calendar.js';
import { dayOf } from './calendar-fields.js';
import { type DateFormatter, dateFormatter } from './date-format.js';
import { dateParser } from './date-parse.js';
import { type Evaluators, rememberLast, strict, strictByType } from './evaluator.js';

/** A date or timestamp in SQL or ISO form, as it stands. */
function readWall(text: string): Moment | null {
  const read = readTimestamp(text.trim(), 9);
  return read && momentOf(read.wall);
}

function formatIn(zone: TimeZone, format: DateFormatter, utc: Moment): string {
  const offset = zone.offsetAt(utc.seconds);
  return format({ seconds: utc.seconds + offset, nanos: utc.nanos }, offset);
}

/** Flink's older functions take the later of a repeated wall time, where its others take the earlier. */
function laterUtc(wall: number, zone: TimeZone): number {
  const later = wall - zone.offsetAt(wall + DAY_SECONDS);
  return zone.toLocal(later) === wall ? later : zone.toUtc(wall);
}

export const DATE_TEXT: Evaluators = {
  DATE_FORMAT: strictByType(({ args }, timeZone) => {
    const { type } = args[0]!;
    const formatter = rememberLast((pattern) => dateFormatter(pattern, isText(type) ? 'legacy' : 'modern'));
    const [read, zone] = [isText(type) ? readWall : momentOf, wallZone(type, timeZone)];
    return (text: string, pattern: string) => {
      const moment = read(text);
      return moment && formatIn(zone, formatter(pattern), moment);
    };
  }),
  FROM_UNIXTIME: strictByType((_, timeZone) => {
    const formatter = rememberLast((pattern) => dateFormatter(pattern, 'legacy'));
    const zone = timeZoneNamed(timeZone);
    return (seconds: bigint, pattern: string) => {
      const moment = { seconds: Number(seconds), nanos: 0 };
      // Throws outside the years 0000 to 9999, which is where milliseconds passed by mistake land.
      dateText(dayOf(moment));
      return formatIn(zone, formatter(pattern), moment);
    };
  }),
  UNIX_TIMESTAMP: strictByType((_, timeZone) => {
    const parser = rememberLast((pattern) => dateParser(pattern, 'legacy'));
    const zone = timeZoneNamed(timeZone);
    return (text: string, pattern: string) => {
      const parsed = parser(pattern)(text);
      if (!parsed) return null;
      const { wall, offset } = parsed;
      return BigInt(offset === null ? laterUtc(wall.seconds, zone) : wall.seconds - offset);
    };
  }),
  TO_DATE: strictByType(() => {
    const parser = rememberLast((pattern) => dateParser(pattern, 'legacy'));
    return (text: string, pattern?: string) => {
      const wall = pattern === undefined ? readWall(text) : parser(pattern)(text)?.wall;
      return wall ? dateText(dayOf(wall)) : null;
    };
  }),
  TO_TIMESTAMP: strictByType(() => {
    const parser = rememberLast((pattern) => dateParser(pattern, 'modern'));
    return (text: string, pattern?: string) => {
      // As in Flink, text in SQL's own form is read whatever the pattern says.
      const wall = (pattern === undefined ? null : parser(pattern)(text)?.wall) ?? readWall(text);
      return wall && timestampText(wall, 3);
    };
  }),
  PARSE_INSTANT: strictByType(() => {
    const parser = rememberLast((pattern) => dateParser(pattern, 'modern'));
    return (text: string, pattern: string, zone: string) => {
      const { wall, offset } = parser(pattern)(text) ?? { wall: readWall(text), offset: null };
      if (!wall) return null;
      const seconds = offset === null ? timeZoneNamed(zone).toUtc(wall.seconds) : wall.seconds - offset;
      return timestampText({ seconds, nanos: wall.nanos }, 3);
    };
  }),
  CONVERT_TZ: strict((text: string, from: string, to: string) => {
    const wall = readWall(text);
    return (
      wall &&
      timestampText(
        { seconds: timeZoneNamed(to).toLocal(laterUtc(wall.seconds, timeZoneNamed(from))), nanos: 0 },
        0,
      )
    );
  }),
};
