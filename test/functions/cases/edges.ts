import { forEach, lines, type Suite } from './case.js';

export const edges: Suite = {
  name: 'edges',
  timeZone: 'Europe/Berlin',
  columns: {
    b: 'BIGINT',
    m: 'DECIMAL(38, 10)',
    s: 'STRING',
    j: 'STRING',
    d: 'DATE',
    a: 'TIMESTAMP(3)',
    z: 'TIMESTAMP(3)',
  },
  rows: [
    [
      '9007199254740993',
      '1234567890123456789.0123456789',
      'a😀b\n',
      '{"k": 1000, "n": "12", "w": 3000000000}',
      '1969-12-31',
      '2024-01-31 12:00:00.000',
      '2024-02-29 12:00:00.000',
    ],
    [
      '-9007199254740993',
      '-0.0000000005',
      'A_b.C\r\n',
      '{"k": -0.10, "n": 1.5, "k2": 1, "k2": 2}',
      '1900-03-01',
      '2024-02-29 12:00:00.000',
      '2023-02-28 12:00:00.000',
    ],
    ['2', '2.5', ' ß ', '', '2024-12-30', '2024-03-31 00:00:00.000', '2024-04-30 00:00:00.000'],
    [
      '3',
      '99.9999999999',
      '1\\_',
      'null',
      '2024-02-29',
      '1970-01-01 00:00:01.300',
      '1970-01-02 00:00:00.400',
    ],
  ],
  expressions: [
    ...['a, z', 'z, a'].flatMap((ends) => forEach('YEAR MONTH DAY SECOND', `TIMESTAMPDIFF(#, ${ends})`)),
    ...forEach('YEAR WEEK DAYOFWEEK DAYOFYEAR', '#(d)'),
    ...lines`
      b + 1
      b / 2
      b * 1.5
      b = 9007199254740992
      b > '2'
      CAST(b AS DOUBLE)
      ROUND(b, -1)
      m * 1.5
      m / 3
      m / b
      m + b
      ROUND(m, 9)
      CAST(m AS DOUBLE)
      CAST(m AS DECIMAL(30, 9))
      COALESCE(CAST(b AS FLOAT), CAST(b AS DOUBLE))
      CHAR_LENGTH(s)
      SUBSTRING(s, 2, 2)
      LEFT(s, 2)
      RIGHT(s, 3)
      REVERSE(s)
      UPPER(s)
      TRIM(s)
      POSITION('b' IN s)
      INSTR(s, 'b')
      CAST(s AS VARCHAR(2))
      s LIKE '%\_%'
      s LIKE '_\_'
      s LIKE 'A\_b%'
      s SIMILAR TO '%[[:DIGIT:]]%'
      s SIMILAR TO '[^a]%'
      REGEXP_REPLACE(s, '.', '-')
      REGEXP_REPLACE(s, '\s+', '')
      REGEXP_REPLACE(s, '\p{Punct}', '')
      REGEXP_REPLACE(s, '\p{Alpha}', '')
      REGEXP_REPLACE(s, '[\p{Lower}.]', '')
      REGEXP_EXTRACT(s, '(?<first>\w)\b', 1)
      SPLIT_INDEX(s, '', 1)
      JSON_QUOTE(RIGHT(s, 2) || '/é')
      JSON_STRING(s || '/é' || CHR(31))
      JSON_VALUE(j, '$.k')
      JSON_VALUE(j, '$.k2')
      JSON_VALUE(j, '$.w')
      JSON_QUERY(j, '$')
      j IS JSON
      d < '2024-02-29 10:00:00'
      a = '2024-03-31'
      FLOOR(a TO DAY)
      FLOOR(a TO SECOND)
      CAST(a AS DATE)
      HOUR(a)
      SECOND(a)
      CAST(a AS TIMESTAMP(0))
      DATE_FORMAT(a, 'yyyy-MM-dd hh:mm:ss')
      DATE_FORMAT(a, 'YYYY-MM-DD')
      TO_TIMESTAMP(CAST(d AS STRING), 'yyyyMMdd')
      TO_TIMESTAMP('20240229010203456', 'yyyyMMddHHmmssSSS')
      TO_TIMESTAMP('2024-02-29T01:02:03Z', 'yyyy-MM-dd''T''HH:mm:ss''Z''')
      TO_TIMESTAMP('2024-02-29T01:02:03+08:00', 'yyyy-MM-dd''T''HH:mm:ssXXX')
      TO_TIMESTAMP('2024-02-29 01:02:03.123456')
      TO_TIMESTAMP_LTZ('2024-02-29 01:02:03.123')
      UNIX_TIMESTAMP('2024-03-31 02:30:00')
      CONVERT_TZ('2024-10-27 02:30:00', 'Europe/Berlin', 'UTC')
      CAST('2024-02-29 01:02:03' AS DATE)
      IFNULL(d, DATE '2000-01-01')
    `,
  ],
};
