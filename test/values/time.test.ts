import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  millisOf,
  momentFromMillis,
  momentFromNanos,
  momentOf,
  timestampText,
} from '../../lib/values/temporal.js';
import { findTimeZone, localToUtc, timeZoneNamed, utcToLocal } from '../../lib/values/time-zone.js';
import { holds } from './seeding.js';

const between = (min, max) => fc.date({ min: new Date(min), max: new Date(max), noInvalidDate: true });

test('timestamps agree with the built-in calendar from year 0 to 9999', () => {
  holds(
    fc.property(between('0000-01-01T00:00:00Z', '9999-12-31T23:59:59.999Z'), (date) => {
      const text = date.toISOString().slice(0, -1).replace('T', ' ');
      expect(timestampText(momentFromMillis(date.getTime()), 3)).toBe(text);
      expect(millisOf(momentOf(text))).toBe(date.getTime());
    }),
  );
});

test('a nanosecond before the epoch belongs to the second before it', () => {
  expect(timestampText(momentFromNanos(-1n), 9)).toBe('1969-12-31 23:59:59.999999999');
});

test.each(['America/New_York', 'Australia/Lord_Howe', 'Africa/Monrovia', 'Pacific/Apia'])(
  'wall times in %s agree with Intl',
  (timeZone) => {
    const zone = timeZoneNamed(timeZone);
    const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
    holds(
      fc.property(between('1900-01-01', '2100-01-01'), (date) => {
        const wall = utcToLocal(timestampText(momentFromMillis(date.getTime()), 0), zone);
        expect(wall).toBe(format.format(date));
        expect(utcToLocal(localToUtc(wall, zone), zone)).toBe(wall);
      }),
    );
  },
);

test('a skipped wall time moves forward, a repeated one is the earlier, and a zero date stays', () => {
  const zone = timeZoneNamed('America/New_York');
  expect(localToUtc('2024-03-10 02:30:00.123456', zone)).toBe('2024-03-10 07:30:00.123456');
  expect(localToUtc('2024-11-03 01:30:00', zone)).toBe('2024-11-03 05:30:00');
  expect(localToUtc('2024-11-03 02:00:00', zone)).toBe('2024-11-03 07:00:00');
  expect(localToUtc('0000-00-00 00:00:00', zone)).toBe('0000-00-00 00:00:00');
});

test('zones are named as in Java', () => {
  const offsets = ['UTC', 'GMT+08:00', '-03:30', 'GMT+8', 'Mars/Olympus', '', '+19:00'].map((name) =>
    findTimeZone(name)?.offsetAt(0),
  );
  expect(offsets).toEqual([0, 28_800, -12_600, 28_800, undefined, undefined, undefined]);
});
