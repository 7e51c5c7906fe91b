import { forEach, lines, type Suite } from './case.js';

const PAIRS = [
  't # t',
  't # s',
  's # i',
  'i # i',
  'i # b',
  'b # t',
  'i # f',
  'b # d',
  'f # f',
  'd # f',
  'm # f',
  'd # m',
  'm # m',
  'm # i',
  't # m',
  'b # m',
  'm # w',
  'w # n',
  'n # i',
  'm # 1.5',
  'i # 2',
  'i # 0.25',
];
const ALL = 't s i b f d m w n';
const TARGETS = ['SMALLINT', 'INT', 'BIGINT', 'FLOAT', 'DOUBLE', 'DECIMAL(12, 1)', 'DECIMAL', 'STRING'];

export const numbers: Suite = {
  name: 'numbers',
  columns: {
    t: 'TINYINT',
    s: 'SMALLINT',
    i: 'INT',
    b: 'BIGINT',
    f: 'FLOAT',
    d: 'DOUBLE',
    m: 'DECIMAL(10, 2)',
    w: 'DECIMAL(38, 18)',
    n: 'DECIMAL(20, 0)',
  },
  rows: [
    ['7', '300', '1234', '9007199', '0.7', '2.675', '12.35', '3.141592653589793238', '17'],
    ['-3', '-25', '-15', '-11', '-1.5', '-2.5', '-0.05', '-0.000000500000000001', '-4'],
    ['1', '2', '2', '3', '1234.5', '0.00012', '999.99', '12345.5', '1'],
    [null, null, null, null, null, null, null, null, null],
    ['5', null, '5', null, '5', null, '5.00', null, '5'],
  ],
  expressions: [
    ...['+', '-', '*', '/'].flatMap((operator) => PAIRS.map((pair) => pair.replace('#', operator))),
    ...forEach(['i, t', 't, b', 'b, i', 'm, i', 'i, m', 'm, m', 'w, m', 'n, i', 'i, n'], 'MOD(#)'),
    ...[
      '-#',
      '+#',
      'ABS(#)',

      'FLOOR(#)',
      'CEIL(#)',
      'ROUND(#)',
      'ROUND(#, 1)',
      'ROUND(#, 2)',
      'ROUND(#, -1)',
    ].flatMap((form) => forEach(ALL, form)),
    ...['TRUNCATE(#)', 'TRUNCATE(#, 1)', 'TRUNCATE(#, -1)'].flatMap((form) => forEach('i b d m w', form)),
    ...forEach(
      'SQRT EXP LN LOG LOG10 LOG2 DEGREES RADIANS SIN COS TAN COT ASIN ACOS ATAN SINH COSH TANH',
      '#(d)',
    ),
    ...forEach('i b f d m w n', 'SIGN(#)'),
    ...TARGETS.flatMap((type) => forEach('s i f d m w', `CAST(# AS ${type})`)),
    ...forEach('= <> < <= > >=', 'i # m'),
    ...lines`
      i % 4
      m % 0.3
      CEILING(m)
      ROUND(m, 5)
      ROUND(d, t)
      COALESCE(d, f)
      SQRT(i)
      LN(m)
      LOG(2, i)
      POWER(i, 2)
      POWER(m, d)
      ATAN2(d, i)
      PI()
      E()
      d / 0
      BIN(b)
      BIN(i)
      HEX(b)
      HEX(t)
      CAST(i AS BOOLEAN)
      CAST(b AS STRING)
      CAST(d * 1e10 AS STRING)
      CAST(i AS VARCHAR(2))
      CAST(i AS CHAR(6))
      CAST(i > 0 AS INT)
      CAST(i > 0 AS DECIMAL(3, 1))
      CAST(i > 0 AS STRING)
      TRY_CAST(m AS DECIMAL(3, 2))
      1
      -2147483648
      2147483648
      9007199254740993 + t
      1.50
      0.05
      .5
      1e3
      1234567890.123456789 + m
      f = 0.7
      f = d
      i = f
      b > w
      i IN (2, 5, 1234)
      i NOT IN (2, 5)
      i IN (t, s)
      m IN (12.35, 5)
      i BETWEEN t AND s
      i NOT BETWEEN 0 AND 5.5
      i BETWEEN SYMMETRIC 10 AND -20
      i IS DISTINCT FROM s
      i IS NOT DISTINCT FROM s
      i IS NULL
      i IS NOT NULL
      i > 0 AND s > 0
      i < 0 AND s > 0
      i > 0 OR s > 0
      i < 0 OR s > 100 OR t = 1
      NOT i > 0
      (s > 0) IS TRUE
      (s > 0) IS NOT TRUE
      (s > 0) IS FALSE
      (s > 0) IS NOT FALSE
      (s > 0) IS UNKNOWN
      (s > 0) IS NOT UNKNOWN
      (s > 0) > (i > 2)
      CASE WHEN i > 2 THEN m WHEN i < 0 THEN i END
      CASE WHEN s > 0 THEN f ELSE b END
      CASE WHEN s > 0 THEN m ELSE d END
      CASE WHEN s > 0 THEN w ELSE n END
      CASE i WHEN 2 THEN 'two' WHEN 5, 1234 THEN 'other' ELSE '?' END
      CASE WHEN t <> 1 THEN i / (t - 1) ELSE 0 END
      COALESCE(s, i, 0)
      COALESCE(b, m)
      IFNULL(s, i)
      IFNULL(m, 0)
      NULLIF(i, 5)
      NULLIF(i, m)
      IF(i > 2, i, b)
      IF(s > 0, m, 0)
      GREATEST(t, s, i)
      LEAST(COALESCE(m, 0), COALESCE(i, 0))
      LEAST(b, i)
      GREATEST(d, i)
      RAND() BETWEEN 0 AND 1
      RAND() * 0
      RAND_INTEGER(1)
      CHAR_LENGTH(UUID())
      IF(i IS NULL AND i > 0, UUID(), CAST(NULL AS CHAR(36)))
    `,
  ],
};
