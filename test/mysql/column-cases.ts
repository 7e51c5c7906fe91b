import fc from 'fast-check';

/** A column type, with values as SQL literals and what capture must give for each. */
export interface ColumnCase {
  readonly definition: string;
  readonly declared: string;
  readonly values: fc.Arbitrary<readonly [literal: string, expected: unknown]>;
}

const pad = (number, width = 2) => String(number).padStart(width, '0');
const upTo = (max: number, min = 0) => fc.integer({ min, max });
const withEdges = (min: bigint, max: bigint) =>
  fc.oneof(fc.constantFrom(min, max, 0n), fc.bigInt({ min, max }));
const hex = (bytes) => `X'${Buffer.from(bytes).toString('hex')}'`;
const quotedAs = (text: string) => [`'${text}'`, text] as const;

function integers(): ColumnCase[] {
  const sizes = { TINYINT: 8n, SMALLINT: 16n, MEDIUMINT: 24n, INT: 32n, BIGINT: 64n };
  return Object.entries(sizes).flatMap(([name, bits]) => [
    {
      definition: name,
      declared: bits === 64n ? 'BIGINT' : 'INT',
      values: withEdges(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n).map((n) => [
        `${n}`,
        bits === 64n ? n : Number(n),
      ]),
    },
    {
      definition: `${name} UNSIGNED${bits === 24n ? ' ZEROFILL' : ''}`,
      declared: bits === 64n ? 'DECIMAL(20, 0)' : 'BIGINT',
      values: withEdges(0n, 2n ** bits - 1n).map((n) => [`${n}`, n]),
    },
  ]);
}

function decimal([precision, scale]: [number, number]): ColumnCase {
  const most = 10n ** BigInt(precision) - 1n;
  const text = (n: bigint) => {
    const digits = pad(n < 0n ? -n : n, scale + 1);
    return `${n < 0n ? '-' : ''}${digits.slice(0, digits.length - scale)}.${digits.slice(digits.length - scale)}`;
  };
  const type = `DECIMAL(${precision}, ${scale})`;
  const numbers = fc.oneof(withEdges(-most, most), fc.constantFrom(1n, -1n));
  return { definition: type, declared: type, values: numbers.map((n) => [`'${text(n)}'`, n]) };
}

function temporals(digits: number): ColumnCase[] {
  const fraction = upTo(10 ** digits - 1).map((n) => (digits ? `.${pad(n, digits)}` : ''));
  const clock = (hours) =>
    fc.tuple(hours, upTo(59), upTo(59), fraction).map(([h, m, s, f]) => `${pad(h)}:${pad(m)}:${pad(s)}${f}`);
  const time = fc
    .tuple(fc.boolean(), clock(upTo(837)))
    .map(([minus, text]) => (minus && /[1-9]/.test(text) ? `-${text}` : text));
  const instant = fc
    .tuple(upTo(2 ** 31 - 1, 1), fraction)
    .map(([seconds, f]) => new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' ') + f);
  return [
    { definition: `TIME(${digits})`, declared: `TIME(${digits})`, values: time.map(quotedAs) },
    {
      definition: `DATETIME(${digits})`,
      declared: `TIMESTAMP(${digits})`,
      values: fc.tuple(dates, clock(upTo(23))).map((parts) => quotedAs(parts.join(' '))),
    },
    {
      definition: `TIMESTAMP(${digits}) NULL`,
      declared: `TIMESTAMP_LTZ(${digits})`,
      values: instant.map(quotedAs),
    },
  ];
}

const dates = fc.tuple(upTo(9999), upTo(12), upTo(31)).map(([y, m, d]) => `${pad(y, 4)}-${pad(m)}-${pad(d)}`);

function text(definition: string, maxLength: number, trimmed = false): ColumnCase {
  const strings = fc.string({
    unit: fc.oneof(
      fc.constantFrom(' ', '\0', '\ufeff', 'a'),
      fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }),
    ),
    maxLength,
    size: 'max',
  });
  return {
    definition,
    declared: 'STRING',
    values: strings.map((value) => [`_utf8mb4 ${hex(value)}`, trimmed ? value.replace(/ +$/, '') : value]),
  };
}

function bytes(definition: string, maxLength: number, padded = false): ColumnCase {
  const arrays = fc.array(fc.oneof(fc.constantFrom(0, 32), upTo(255)), { maxLength, size: 'max' });
  return {
    definition,
    declared: 'BYTES',
    values: arrays.map((array) => [
      hex(array),
      Buffer.concat([Buffer.from(array)], padded ? maxLength : array.length),
    ]),
  };
}

function bit(bits: number): ColumnCase {
  const toBytes = (n: bigint) => Buffer.from(n.toString(16).padStart(Math.ceil(bits / 8) * 2, '0'), 'hex');
  return {
    definition: `BIT(${bits})`,
    declared: 'BYTES',
    values: withEdges(0n, 2n ** BigInt(bits) - 1n).map((n) => [`${n}`, toBytes(n)]),
  };
}

function labelled(count: number): ColumnCase[] {
  const labels = Array.from({ length: count }, (_, i) => `é${i}`);
  const list = (some: string[]) => some.map((label) => `'${label}'`).join();
  const members = labels.slice(0, 64);
  return [
    {
      definition: `ENUM(${list(labels)}) CHARACTER SET latin1`,
      declared: 'STRING',
      values: fc.constantFrom(...labels).map(quotedAs),
    },
    {
      definition: `SET(${list(members)})`,
      declared: 'STRING',
      values: fc.subarray(members).map((some) => quotedAs(some.join())),
    },
  ];
}

const finite = { noNaN: true, noDefaultInfinity: true };
const DECIMAL_SIZES: [number, number][] = [
  [65, 30],
  [65, 0],
  [30, 30],
  [1, 0],
  [9, 9],
  [10, 2],
  [15, 4],
  [16, 7],
  [18, 9],
  [38, 19],
];

export const TEMPORAL_CASES = [0, 1, 2, 3, 4, 5, 6].flatMap(temporals);

export const COMMON_CASES: ColumnCase[] = [
  {
    definition: 'YEAR',
    declared: 'INT',
    values: fc.oneof(fc.constant(0), upTo(2155, 1901)).map((n) => [`${n}`, n]),
  },
  ...[1, 7, 8, 9, 33, 64].map(bit),
  ...integers(),
  ...DECIMAL_SIZES.map(decimal),
  { definition: 'FLOAT', declared: 'FLOAT', values: fc.float(finite).map((n) => [n.toExponential(), n + 0]) },
  {
    definition: 'DOUBLE',
    declared: 'DOUBLE',
    values: fc.double(finite).map((n) => [n.toExponential(), n + 0]),
  },
  { definition: 'DATE', declared: 'DATE', values: dates.map(quotedAs) },
  {
    definition: 'POINT',
    declared: 'STRING',
    values: fc
      .tuple(upTo(90), upTo(90))
      .map(([x, y]) => [`POINT(${x}, ${y})`, `{"type":"Point","coordinates":[${x},${y}],"srid":0}`]),
  },
  ...TEMPORAL_CASES,
  ...[3, 20, 300].flatMap(labelled),
  text('CHAR(10)', 10, true),
  text('CHAR(255)', 255, true),
  text('CHAR(10) CHARACTER SET utf16', 10, true),
  text('VARCHAR(20)', 20),
  text('VARCHAR(300) CHARACTER SET utf32', 300),
  text('TINYTEXT', 60),
  text('MEDIUMTEXT CHARACTER SET utf16le', 100),
  text('LONGTEXT', 300),
  bytes('BINARY(16)', 16, true),
  bytes('BINARY(255)', 255, true),
  bytes('VARBINARY(300)', 300),
  bytes('BLOB', 300),
];

const octets = (length: number) =>
  fc.array(fc.oneof(fc.constant(0), upTo(255)), { minLength: length, maxLength: length });

export const MARIADB_CASES: ColumnCase[] = [
  {
    definition: 'UUID',
    declared: 'STRING',
    values: fc
      .oneof(fc.uuid({ version: [1, 4, 7] }), fc.constant('00000000-0000-0000-0000-000000000000'))
      .map(quotedAs),
  },
  { definition: 'INET4', declared: 'STRING', values: octets(4).map((parts) => quotedAs(parts.join('.'))) },
  {
    definition: 'INET6',
    declared: 'STRING',
    values: fc
      .constantFrom(
        '::',
        '::1',
        '1::',
        '::1.2.3.4',
        '::ffff:1.2.3.4',
        '1:2:3::5:6:7:8',
        '1::4:0:0:7:8',
        '1:0:3::8',
        'fe80:1:2:3:4:5:6:7',
      )
      .map(quotedAs),
  },
  text('VARCHAR(300) COMPRESSED', 300),
  text('VARCHAR(5) CHARACTER SET utf8mb4 COLLATE utf8mb4_uca1400_ai_ci', 5),
  {
    definition: 'TEXT COMPRESSED',
    declared: 'STRING',
    values: upTo(500).map((n) => [`REPEAT('é', ${n})`, 'é'.repeat(n)]),
  },
];
