import { forEach, lines, type Suite } from './case.js';

export const strings: Suite = {
  name: 'strings',
  columns: { s: 'STRING', v: 'VARCHAR(8)', n: 'INT', y: 'BYTES' },
  rows: [
    ['Hello wide World', 'o', '3', '616263'],
    ['  a,b,,c_1%  ', ',', '0', ''],
    ['größe 東京 x-ray', 'e', '-2', 'c3a9'],
    ['', '', '1', '00'],
    ['12345', '23', '40', '7a'],
    [null, 'a', '2', null],
    ['a.b*c\\d\n"q"', null, null, '41'],
  ],
  expressions: [
    ...['s', 'v'].flatMap((column) =>
      forEach(
        'UPPER LOWER INITCAP REVERSE TRIM LTRIM RTRIM BTRIM CHAR_LENGTH CHARACTER_LENGTH',
        `#(${column})`,
      ),
    ),
    ...forEach(
      'MD5 SHA1 SHA224 SHA256 SHA384 SHA512 HEX TO_BASE64 URL_ENCODE ASCII IS_ALPHA IS_DIGIT IS_DECIMAL',
      '#(s)',
    ),
    ...forEach('UTF-8 US-ASCII ISO-8859-1 UTF-16 UTF-16BE UTF-16LE', "HEX(TO_BASE64(ENCODE(s, '#')))"),
    ...forEach('UTF-8 ISO-8859-1 UTF-16 UTF-16BE UTF-16LE', "DECODE(ENCODE(s, '#'), '#')"),
    ...forEach('= <> < >=', 's # v'),
    ...lines`
      'abc'
      'it''s'
      s || v
      v || '-' || v
      'a' || 'bc'
      CONCAT(s, '-', v)
      CONCAT(v, v)
      CONCAT('a', 'bc')
      CONCAT_WS('-', s, v, 'z')
      CONCAT_WS(v, 'a', 'b')
      UPPER('abc')
      TRIM(BOTH 'H' FROM s)
      TRIM(LEADING FROM s)
      TRIM(TRAILING 'dl' FROM s)
      TRIM('1' FROM s)
      LTRIM(s, 'eH ')
      RTRIM(s, '% ')
      BTRIM(s, '15')
      POSITION(v IN s)
      POSITION('o' IN s FROM 6)
      LOCATE(v, s)
      LOCATE('o', s, 6)
      INSTR(s, v)
      INSTR(s, 'x')
      SUBSTRING(s FROM n)
      SUBSTRING(s FROM 2 FOR n)
      SUBSTRING(s, n, 2)
      SUBSTRING(v, 1, 1)
      SUBSTRING(s, -7, 3)
      SUBSTR(s, n)
      SUBSTR(v, 2, 3)
      LEFT(s, n)
      RIGHT(s, n)
      LEFT(v, 1)
      REPEAT(v, 3)
      REPEAT(v, n)
      OVERLAY(s PLACING 'XY' FROM 2)
      OVERLAY(s PLACING 'XY' FROM 2 FOR 1)
      OVERLAY(v PLACING 'XY' FROM 1 FOR 5)
      REPLACE(s, v, '$&')
      REPLACE(v, 'o', '')
      TRANSLATE(s, 'lo1', 'L0')
      LPAD(s, 14, 'xy')
      LPAD(s, n, v)
      RPAD(s, n, '.')
      SPLIT_INDEX(s, ',', 2)
      SPLIT_INDEX(s, ' ', n)
      SPLIT_INDEX(s, '.', 0)
      STARTSWITH(s, 'He')
      ENDSWITH(s, v)
      ELT(n, s, v, 'z')
      CHR(n + 64)
      CHR(n * 100)
      IS_ALPHA(v)
      RIGHT(v, 1)
      LPAD(v, 3, '0')
      REGEXP_REPLACE(v, 'o', '0')
      REGEXP_EXTRACT(v, '.')
      SPLIT_INDEX(v, ',', 0)
      MD5(v)
      ELT(1, v)
      TRANSLATE(v, 'o', '0')
      s LIKE 'a.b*c\\%'
      s LIKE '%\_1%'
      s LIKE '%c\d%'
      CAST(v AS CHAR(3)) = v
      v = 'o '
      REPLACE(s, '', '-')
      OVERLAY(s PLACING 'XY' FROM 4 FOR 1)
      ELT(2, 'a', 'bc')
      SUBSTRING(s, -99, 100)
      IS_DECIMAL('1.5e3')
      s LIKE '%o%W%'
      s LIKE '1_3%'
      s LIKE 'a.b*%'
      s LIKE ''
      s NOT LIKE '%d'
      s LIKE '%!_1!%%' ESCAPE '!'
      s LIKE '%' || v || '%'
      s SIMILAR TO '[0-9]+'
      s SIMILAR TO '(Hello|gr)%'
      s NOT SIMILAR TO '_{5}'
      s IN ('12345', '', 'x')
      s BETWEEN 'A' AND 'b'
      REGEXP(s, '^\d+$')
      REGEXP(s, '(?i)WORLD')
      REGEXP_REPLACE(s, '[aeiou]', '#')
      REGEXP_REPLACE(s, '(\d)(\d)', '$2$1')
      REGEXP_REPLACE(s, 'l*', '-')
      REGEXP_REPLACE(s, '[\u4e00-\u9fa5]', '')
      REGEXP_REPLACE(s, '(?<=\d{2})\d', '*')
      REGEXP_EXTRACT(s, '(\w+) (\w+)', 2)
      REGEXP_EXTRACT(s, '(\w+) (\w+)')
      REGEXP_EXTRACT(s, '(x)?\d', 1)
      REGEXP_EXTRACT(s, '\d', 3)
      REGEXP_SUBSTR(s, '\p{L}+')
      REGEXP_COUNT(s, '[a-z]')
      REGEXP_INSTR(s, '[0-9x]')
      SHA2(s, 256)
      SHA2(s, 512)
      FROM_BASE64(TO_BASE64(s))
      TO_BASE64(y)
      URL_DECODE(URL_ENCODE(s))
      URL_DECODE(s)
      UNHEX(HEX(s))
      UNHEX(v)
      ENCODE(s, 'UTF-8')
      DECODE(y, 'UTF-8')
      y = x'616263'
      y < x'62'
      CAST(s AS VARCHAR(4))
      CAST(v AS CHAR(4))
      CAST(s AS BYTES)
      CAST(v AS BINARY(3))
      CAST(y AS VARBINARY(2))
      CAST(y AS STRING)
      COALESCE(s, v)
      COALESCE(v, 'none')
      IFNULL(v, 'a longer default')
      NULLIF(v, '')
      IF(n > 0, 'yes', 'no')
      CASE WHEN n > 0 THEN 'yes' ELSE 'no' END
      CASE WHEN n > 0 THEN 'ab' ELSE 'cd' END
      GREATEST(s, v)
    `,
  ],
};

export const urls: Suite = {
  name: 'URLs',
  columns: { u: 'STRING' },
  rows: [
    ['https://ann:pw@example.com:8443/a/b.html?k=1&key=two%20#top'],
    ['http://example.com'],
    ['not a url'],
    [null],
  ],
  expressions: [
    ...forEach('HOST PATH QUERY REF PROTOCOL AUTHORITY FILE USERINFO', "PARSE_URL(u, '#')"),
    "PARSE_URL(u, 'QUERY', 'key')",
  ],
};

export const textCasts: Suite = {
  name: 'casts from text',
  columns: { s: 'STRING' },
  rows: [
    '12',
    ' -7 ',
    '+3',
    '1.9',
    '1e2',
    '300',
    '9223372036854775808',
    'abc',
    '',
    'TRUE',

    '0',
    'NaN',
    '2024-02-29',
    '2024-2-9 1:02:03',
    '2024-02-29 23:59:59.987654',

    '12:34:56',
    null,
  ].map((text) => [text]),
  expressions: forEach(
    [
      'TINYINT',
      'INT',
      'BIGINT',
      'FLOAT',
      'DOUBLE',
      'DECIMAL(4, 0)',
      'BOOLEAN',
      'TIMESTAMP(3)',
      'TIMESTAMP_LTZ(6)',
    ],
    'TRY_CAST(s AS #)',
  ),
};
