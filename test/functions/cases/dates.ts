import { forEach, lines, type Suite } from './case.js';

const CALENDAR_FIELDS = 'MILLENNIUM CENTURY DECADE YEAR QUARTER MONTH WEEK DAY DOY DOW ISODOW ISOYEAR';
const CLOCK_FIELDS = 'HOUR MINUTE SECOND MILLISECOND MICROSECOND NANOSECOND';
const UNITS = 'YEAR QUARTER MONTH WEEK DAY HOUR MINUTE SECOND';
const FORMATS = [
  'yyyy-MM-dd HH:mm:ss.SSS',
  'yyMMdd',
  'y/M/d H:m:s',
  'EEE, d MMM yyyy hh:mm a',
  'EEEE MMMM D',
  'YYYY ww',
  "yyyy-MM-dd''T''kk KK",
  'yyyy年MM月',
  'S SSSSSS u',
];
const INTERVALS = [
  "'1' DAY",
  "'-36' HOUR",
  "'90' MINUTE",
  "'1.5' SECOND",
  "'1' MONTH",
  "'1' YEAR",
  "'1-6' YEAR TO MONTH",
  "'2 03:04:05.678' DAY TO SECOND",
];

export const dates: Suite = {
  name: 'dates',
  timeZone: 'America/New_York',
  columns: {
    d: 'DATE',
    t: 'TIME(0)',
    ts: 'TIMESTAMP(3)',
    us: 'TIMESTAMP(6)',
    z: 'TIMESTAMP_LTZ(3)',
    n: 'INT',
    e: 'BIGINT',
  },
  rows: [
    [
      '2024-01-31',
      '13:45:59',
      '2024-02-29 13:45:59.120',
      '2024-03-31 00:00:00.123456',
      '2024-07-01 02:30:00.500',
      '1',
      '1700000000',
    ],
    [
      '2021-01-03',
      '00:00:00',
      '2024-03-10 02:30:00.000',
      '2019-12-30 23:59:59.999999',
      '2024-03-10 06:59:59.999',
      '-13',
      '0',
    ],
    [
      '2000-01-01',
      '23:59:59',
      '2023-11-05 01:30:00.000',
      '2001-01-01 00:00:00.000000',
      '2023-11-05 05:30:00.000',
      '40',
      '-86401',
    ],
    [null, null, null, null, null, null, null],
  ],
  expressions: [
    ...['d', 'ts', 'z'].flatMap((column) => forEach(CALENDAR_FIELDS, `EXTRACT(# FROM ${column})`)),
    ...forEach('HOUR MINUTE SECOND MILLISECOND', 'EXTRACT(# FROM t)'),
    ...forEach('d ts', 'EXTRACT(EPOCH FROM #)'),
    ...['us', 'z'].flatMap((column) => forEach(CLOCK_FIELDS, `EXTRACT(# FROM ${column})`)),
    ...forEach('YEAR QUARTER MONTH WEEK DAYOFYEAR DAYOFMONTH DAYOFWEEK HOUR MINUTE SECOND', '#(ts)'),
    ...forEach(`${UNITS} MILLISECOND DECADE CENTURY MILLENNIUM`, 'FLOOR(ts TO #)'),
    ...forEach('YEAR QUARTER MONTH DAY HOUR MINUTE SECOND DECADE CENTURY', 'CEIL(ts TO #)'),
    ...forEach('YEAR MONTH WEEK DAY', 'FLOOR(d TO #)'),
    ...forEach('YEAR MONTH WEEK', 'CEIL(d TO #)'),
    ...forEach('MONTH DAY HOUR', 'FLOOR(z TO #)'),
    ...forEach('HOUR MINUTE', 'FLOOR(t TO #)'),
    'CEIL(z TO HOUR)',
    ...['d', 'ts', 'us', 'z'].flatMap((column) => forEach(INTERVALS, `${column} + INTERVAL #`)),
    ...['d', 'ts', 'z'].flatMap((column) => forEach(UNITS, `TIMESTAMPADD(#, n, ${column})`)),
    ...['ts, us', 'd, ts', "d, DATE '2024-02-29'"].flatMap((ends) =>
      forEach(UNITS, `TIMESTAMPDIFF(#, ${ends})`),
    ),
    ...forEach(FORMATS, "DATE_FORMAT(us, '#')"),
    ...forEach(FORMATS, "FROM_UNIXTIME(e, '#')"),
    ...['d', 'ts', 'us', 'z'].flatMap((column) =>
      forEach(['STRING', 'DATE', 'TIMESTAMP(0)', 'TIMESTAMP(9)', 'TIMESTAMP_LTZ(3)'], `CAST(${column} AS #)`),
    ),
    ...lines`
      DATE '2024-02-29'
      TIME '01:02:03'
      TIMESTAMP '2024-02-29 01:02:03'
      TIMESTAMP '2024-02-29 01:02:03.40'
      CAST(t AS STRING)
      CAST(t AS TIMESTAMP(3))
      CAST(us AS TIME(0))
      CAST(z AS TIME(0))
      CAST('2024-03-10 02:30:00' AS TIMESTAMP_LTZ(3))
      CAST('2024-02-29' AS DATE)
      CAST('01:02:03' AS TIME(0))
      CAST(INTERVAL '2 03:04:05.678' DAY TO SECOND AS STRING)
      CAST(INTERVAL '-1-6' YEAR TO MONTH AS STRING)
      EXTRACT(HOUR FROM INTERVAL '2 03:04:05' DAY TO SECOND)
      EXTRACT(MONTH FROM INTERVAL '1-6' YEAR TO MONTH)
      HOUR(d)
      d - INTERVAL '1' MONTH
      ts - INTERVAL '1' DAY
      INTERVAL '1' DAY + d
      t + INTERVAL '11' HOUR
      t - INTERVAL '1' SECOND
      d + n * INTERVAL '1' DAY
      ts + INTERVAL '1' MONTH * n
      ts + (INTERVAL '1' DAY - INTERVAL '1' HOUR)
      ts + -INTERVAL '1' DAY
      TIMESTAMPADD(MINUTE, n, t)
      TIMESTAMPDIFF(HOUR, z, CAST(ts AS TIMESTAMP_LTZ(3)))
      DATE_FORMAT(z, 'yyyy-MM-dd HH:mm:ss')
      DATE_FORMAT(ts, 'yyyy Q')
      DATE_FORMAT(CAST(ts AS STRING), 'dd.MM.yyyy HH')
      FROM_UNIXTIME(e)
      FROM_UNIXTIME(n, 'HH:mm Z XXX')
      UNIX_TIMESTAMP(COALESCE(CAST(ts AS STRING), '1970-01-02 00:00:00'))
      UNIX_TIMESTAMP(CAST(d AS STRING), 'yyyy-MM-dd')
      UNIX_TIMESTAMP('2024-01-02 03:04:05.006 +0800', 'yyyy-MM-dd HH:mm:ss.SSS X')
      TO_TIMESTAMP_LTZ(e, 0)
      TO_TIMESTAMP_LTZ(e, 3)
      TO_TIMESTAMP_LTZ(e)
      TO_TIMESTAMP_LTZ(e * 1000, 0)
      TO_TIMESTAMP_LTZ(n * 1.25, 3)
      TO_TIMESTAMP_LTZ(n * 1.25e0, 0)
      TO_TIMESTAMP_LTZ(DATE_FORMAT(ts, 'yyyy-MM-dd HH:mm:ss'))
      TO_TIMESTAMP_LTZ(DATE_FORMAT(ts, 'yyyyMMddHHmm'), 'yyyyMMddHHmm')
      TO_TIMESTAMP_LTZ(CAST(ts AS STRING), 'yyyy-MM-dd HH:mm:ss.SSS', 'Asia/Kolkata')
      CONVERT_TZ(DATE_FORMAT(ts, 'yyyy-MM-dd HH:mm:ss'), 'UTC', 'Asia/Shanghai')
      CONVERT_TZ(DATE_FORMAT(us, 'yyyy-MM-dd HH:mm:ss'), 'Europe/London', 'GMT-03:30')
      ts < us
      CAST(d AS TIMESTAMP(3)) < ts
      z > ts
      d = '2024-01-31'
      ts >= '2024-02-29 13:45:59'
      ts BETWEEN TIMESTAMP '2024-01-01 00:00:00' AND TIMESTAMP '2024-03-01 00:00:00'
      t > TIME '12:00:00'
      COALESCE(ts, us)
      GREATEST(ts, us)
      CASE WHEN n > 0 THEN d ELSE DATE '1999-12-31' END
      CURRENT_DATE > DATE '2024-01-01'
      UNIX_TIMESTAMP() > 1700000000
      PROCTIME() > TO_TIMESTAMP_LTZ(1700000000, 0)
    `,
    ...forEach(
      [
        'CURRENT_DATE',
        'CURRENT_TIME',
        'CURRENT_TIMESTAMP',
        'LOCALTIME',
        'LOCALTIMESTAMP',
        'NOW()',
        'CURRENT_ROW_TIMESTAMP()',
        'UNIX_TIMESTAMP()',
      ],
      // Only the type can be compared.
      'CASE WHEN n > 1000 THEN # END',
    ),
  ],
};

export const dateParsing: Suite = {
  name: 'dates from text',
  timeZone: 'Asia/Shanghai',
  columns: { s: 'STRING' },
  rows: [
    '2024-02-29 13:45:59',
    '2024-02-29 13:45:59.12',
    '2024-02-29',
    '20240229',
    '29/02/2024 01:45 PM',
    '05 Mar 24',
    'soon',
    null,
  ].map((text) => [text]),
  expressions: [
    'TO_TIMESTAMP(s)',
    ...forEach(
      [
        'yyyy-MM-dd HH:mm:ss',
        'yyyy-MM-dd',
        'yyyyMMdd',
        'dd/MM/yyyy hh:mm a',
        'dd MMM yy',
        'yyyy-MM-dd HH:mm:ss.SS',
      ],
      "TO_TIMESTAMP(s, '#')",
    ),
    "TO_DATE(REGEXP_EXTRACT(s, '^2024-.*|soon'))",
    "TO_DATE(REGEXP_EXTRACT(s, '^\\d{8}'), 'yyyyMMdd')",
    "TO_DATE(REGEXP_EXTRACT(s, '^.*PM'), 'dd/MM/yyyy')",
    "DATE_FORMAT(REGEXP_EXTRACT(s, '^2024-.*:.*|soon'), 'yyyy/MM/dd')",
    "CONVERT_TZ(REGEXP_EXTRACT(s, '^2024-.*:.*|soon'), 'UTC', 'Asia/Tokyo')",
  ],
};
