import { forEach, lines, type Suite } from './case.js';

const PATHS = [
  '$',
  '$.a',
  '$.b',
  '$.b.c',
  '$.b.c[1]',
  '$.b.c[-1]',
  '$.b.c[9]',
  '$.b.c[*]',
  '$.l[*].k',
  '$.b.*',
  "$[''x y'']",
  '$.n',
  '$.t',
  '$.none',
  '$.none.deeper',
  '$[0]',
];

export const json: Suite = {
  name: 'JSON',
  columns: { j: 'STRING' },
  rows: [
    [
      '{"a": "text \\"é\\"", "b": {"c": [1, 2.50, "x"], "1": null}, "x y": 9007199254740993, "n": null, "t": true, "l": [{"k": 1}, {}, {"k": 2}], "i": 7, "f": 1.5}',
    ],
    ['[10, {"a": 1}]'],
    ['{"a": 12, "b": []}'],
    ['"scalar"'],
    ['{broken'],
    [null],
  ],
  expressions: [
    ...['JSON_VALUE', 'JSON_QUERY', 'JSON_EXISTS'].flatMap((name) => forEach(PATHS, `${name}(j, '#')`)),
    ...['lax', 'strict'].flatMap((mode) => [
      ...forEach(
        '$.a $.b $.n $.none',
        `JSON_VALUE(j, '${mode} #' DEFAULT 'empty' ON EMPTY DEFAULT 'error' ON ERROR)`,
      ),
      ...forEach(
        '$.a $.b $.n $.none',
        `JSON_QUERY(j, '${mode} #' EMPTY ARRAY ON EMPTY EMPTY OBJECT ON ERROR)`,
      ),
      ...forEach('$.a $.n $.none', `JSON_EXISTS(j, '${mode} #' UNKNOWN ON ERROR)`),
    ]),
    ...['CONDITIONAL', 'UNCONDITIONAL'].flatMap((wrapper) =>
      forEach('$.a $.b $.b.c', `JSON_QUERY(j, '#' WITH ${wrapper} ARRAY WRAPPER)`),
    ),
    ...forEach(['JSON', 'NOT JSON', 'JSON VALUE', 'JSON OBJECT', 'JSON ARRAY', 'JSON SCALAR'], 'j IS #'),
    ...lines`
      JSON_VALUE(j, '$.i' RETURNING INTEGER)
      JSON_VALUE(j, '$.f' RETURNING DOUBLE)
      JSON_VALUE(j, '$.t' RETURNING BOOLEAN)
      JSON_VALUE(j, 'lax $.i' RETURNING INTEGER DEFAULT 0 ON EMPTY)
      JSON_EXISTS(j, '$.a' TRUE ON ERROR)
      JSON_UNQUOTE(j)
    `,
  ],
};

export const jsonBuilding: Suite = {
  name: 'building JSON',
  timeZone: 'Asia/Shanghai',
  columns: {
    s: 'STRING',
    i: 'BIGINT',
    m: 'DECIMAL(6, 2)',
    f: 'DOUBLE',
    o: 'BOOLEAN',

    ts: 'TIMESTAMP(3)',
    z: 'TIMESTAMP_LTZ(3)',
    y: 'BYTES',
  },
  rows: [
    [
      'say "hi"\n',
      '9007199254740993',
      '12.50',
      '1.5',
      'true',

      '2024-02-29 01:02:03.400',
      '2024-02-29 01:02:03.400',
      '6162',
    ],
    [
      '',
      '-1',
      '100.00',
      '1e10',
      'false',

      '2024-02-29 01:02:00.000',
      '2024-02-29 01:02:00.000',
      '',
    ],
    [null, null, null, null, null, null, null, null],
  ],
  expressions: [
    ...forEach('s i m f o ts z y', 'JSON_STRING(#)'),
    ...lines`
      JSON_OBJECT()
      JSON_OBJECT('s' VALUE s, 'i' VALUE i, KEY 'a' VALUE m)
      JSON_OBJECT('s' VALUE s, 'o' VALUE o ABSENT ON NULL)
      JSON_OBJECT('in' VALUE JSON_OBJECT('at' VALUE ts), 'list' VALUE JSON_ARRAY(i, s))
      JSON_ARRAY()
      JSON_ARRAY(s, i, f, f / 1e5, f / 1e9, f * 12345678)
      JSON_ARRAY(s, o NULL ON NULL)
      JSON_QUOTE(s)
      JSON_UNQUOTE(JSON_QUOTE(s))
    `,
  ],
};
