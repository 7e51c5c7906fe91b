import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decoderFor } from './decode.js';

const RUNS = {
  seed: Number(process.env.BINLOOM_SEED ?? 20_261_220),
  numRuns: Number(process.env.BINLOOM_RUNS ?? 2000),
};
const TYPES = [
  'INT',
  'BIGINT',
  'DECIMAL(20,2)',
  'DOUBLE',
  'FLOAT',
  'BOOLEAN',
  'STRING',
  'BYTES',
  'DATE',
  'TIME(3)',
  'TIMESTAMP(6)',
  'TIMESTAMP_LTZ(3)',
];
const ROW = { id: 1, v: '7' };
const SCHEMA_NAMES = [
  'org.apache.kafka.connect.data.Decimal',
  'io.debezium.data.Bits',
  'io.debezium.data.VariableScaleDecimal',
  'io.debezium.time.Date',
  'io.debezium.time.MicroTime',
  'io.debezium.time.NanoTimestamp',
];
const WORDS = [
  'c',
  'u',
  'd',
  't',
  'INSERT',
  'DELETE',
  'TRUNCATE',
  'update',
  '/wY=',
  '2024-02-29 23:59:59.5',
  '1e999',
  '-0',
  "set('a')",
  'bit(64)',
  ...SCHEMA_NAMES,
];

const SAMPLES = {
  json: [ROW, '@file.name STRING'],
  'maxwell-json': [
    { type: 'update', database: 'd', table: 't', ts: 1, xid: 2, data: ROW, old: { id: 2 } },
    '@ingestion-timestamp TIMESTAMP(3), @xid BIGINT',
  ],
  'canal-json': [
    {
      type: 'UPDATE',
      database: 'd',
      table: 't',
      es: 1,
      data: [ROW],
      old: [{ v: null }],
      mysqlType: { v: "enum('a')" },
      sqlType: { v: 4 },
    },
    '@event-timestamp TIMESTAMP(3), @sql-type STRING',
  ],
  'debezium-json': [
    {
      schema: {
        fields: [
          { field: 'after', fields: [{ field: 'v', name: SCHEMA_NAMES[0], parameters: { scale: '2' } }] },
        ],
      },
      payload: {
        op: 'u',
        before: ROW,
        after: { id: 2, v: '/wY=' },
        source: { db: 'd', table: 't', ts_ms: 1 },
      },
    },
    '@source.timestamp TIMESTAMP(3), @source.properties STRING',
  ],
};

const replacement = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(...WORDS),
  fc.integer(),
  fc.constantFrom(1e18, -1e300, { toString: 1 }, { scale: 1e9, value: 'AQ==' }),
);

function placesIn(value) {
  if (typeof value !== 'object' || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])]);
}

function withMembersReplaced(sample) {
  return fc.array(fc.tuple(fc.nat(), replacement), { minLength: 1, maxLength: 3 }).map((edits) => {
    const message = JSON.parse(JSON.stringify(sample));
    const places = placesIn(message);
    for (const [at, value] of edits) {
      const [parent, key] = places[at % places.length];
      parent[key] = value;
    }
    return JSON.stringify(message);
  });
}

function withBytesChanged(sample) {
  return fc.tuple(fc.nat(), fc.nat(4), fc.uint8Array({ maxLength: 3 })).map(([at, removed, added]) => {
    const bytes = Buffer.from(JSON.stringify(sample));
    return Buffer.concat([
      bytes.subarray(0, at % bytes.length),
      added,
      bytes.subarray((at % bytes.length) + removed),
    ]);
  });
}

test.each(Object.entries(SAMPLES))(
  '%s gives rows or problems for any input',
  (format, [sample, metadata]) => {
    const options = { format, [`${format}.on-truncate`]: 'apply' };
    const decoders = TYPES.flatMap((type) =>
      ['*', ''].map((star) => decoderFor(`${star}id INT, v ${type}, ${metadata}`, options)),
    );
    const input = fc.oneof(fc.uint8Array(), fc.json(), withBytesChanged(sample), {
      arbitrary: withMembersReplaced(sample),
      weight: 4,
    });
    const outcomes = new Set();
    fc.assert(
      fc.property(input, (body) => {
        for (const decode of decoders) for (const line of decode(body)) outcomes.add(line[0]);
      }),
      RUNS,
    );
    expect([...outcomes]).toEqual(expect.arrayContaining(['+', '!']));
  },
);

test('a number gives the same value as its digits in a string', () => {
  const digits = fc.tuple(
    fc.bigInt(-(10n ** 22n), 10n ** 22n),
    fc.nat(22),
    fc.stringMatching(/^(\.\d{1,3}(9{14}|0{14})?\d?)?$/),
  );
  const decoders = ['DECIMAL(38,0)', 'DECIMAL(30,2)', 'DECIMAL(38,9)', 'DOUBLE', 'STRING'].map((type) =>
    decoderFor(`v ${type}`, { format: 'json' }),
  );
  fc.assert(
    fc.property(digits, ([whole, shift, fraction]) => {
      const text = `${whole / 10n ** BigInt(shift)}${fraction}`;
      for (const decode of decoders) expect(decode(`{"v":${text}}`)).toEqual(decode(`{"v":"${text}"}`));
    }),
    RUNS,
  );
});
