import { createHash } from 'node:crypto';
import { ValueError } from '../../report/errors.js';
import { bufferOf, quoted, wellFormed } from '../../values/text.js';
import { type Evaluator, type Evaluators, strict } from './evaluator.js';

interface Charset {
  encode(text: string): Buffer;
  decode(bytes: Buffer): string;
}

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const URL_PARTS = /^([a-z][a-z\d+.-]*):(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;

const evenCopy = (bytes: Buffer) => Buffer.from(bytes.subarray(0, bytes.length & ~1));
const utf16le: Charset = {
  encode: (text) => Buffer.from(text, 'utf16le'),
  decode: (bytes) => wellFormed(bytes.toString('utf16le')),
};
const utf16be: Charset = {
  encode: (text) => utf16le.encode(text).swap16(),
  decode: (bytes) => utf16le.decode(evenCopy(bytes).swap16()),
};
const CHARSETS: Readonly<Record<string, Charset>> = {
  'UTF-8': { encode: (text) => Buffer.from(text), decode: (bytes) => bytes.toString() },
  'US-ASCII': {
    encode: (text) => Buffer.from(text.replace(/\P{ASCII}/gu, '?')),
    decode: (bytes) => bytes.toString('latin1').replace(/\P{ASCII}/gu, '\ufffd'),
  },
  'ISO-8859-1': {
    encode: (text) => Buffer.from(text.replace(/[\u0100-\u{10ffff}]/gu, '?'), 'latin1'),
    decode: (bytes) => bytes.toString('latin1'),
  },
  'UTF-16LE': utf16le,
  'UTF-16BE': utf16be,
  'UTF-16': {
    encode: (text) => utf16be.encode(text && `\ufeff${text}`),
    decode: (bytes) =>
      (bytes[0] === 0xff && bytes[1] === 0xfe ? utf16le : utf16be).decode(bytes).replace(/^\ufeff/, ''),
  },
};

function charset(name: string): Charset {
  const found = CHARSETS[name.toUpperCase().replace(/^UTF(?=\d)/, 'UTF-')];
  if (found) return found;
  throw new ValueError(`the character set ${quoted(name)} is not one of ${Object.keys(CHARSETS).join(', ')}`);
}

const bytesOf = (value: string | Uint8Array) =>
  typeof value === 'string' ? Buffer.from(value) : bufferOf(value);
const hexDigest = (algorithm: string, text: string) => createHash(algorithm).update(text).digest('hex');
const digest = (algorithm: string): Evaluator => strict((text: string) => hexDigest(algorithm, text));

function parseUrl(url: string, part: string, key?: string): string | null {
  const [, protocol, authority, path, query, ref] = URL_PARTS.exec(url.trim()) ?? [];
  if (protocol === undefined) return null;
  if (key !== undefined) {
    const pair = part === 'QUERY' ? query?.split('&').find((item) => item.startsWith(`${key}=`)) : undefined;
    return pair?.slice(key.length + 1) ?? null;
  }
  const at = authority?.lastIndexOf('@') ?? -1;
  const parts: Record<string, string | undefined> = {
    PROTOCOL: protocol.toLowerCase(),
    AUTHORITY: authority,
    USERINFO: at < 0 ? undefined : authority!.slice(0, at),
    HOST: (authority ?? '').slice(at + 1).replace(/:\d*$/, ''),
    PATH: path,
    FILE: query === undefined ? path : `${path}?${query}`,
    QUERY: query,
    REF: ref,
  };
  return Object.hasOwn(parts, part) ? (parts[part] ?? null) : null;
}

export const ENCODINGS: Evaluators = {
  MD5: digest('md5'),
  SHA1: digest('sha1'),
  SHA224: digest('sha224'),
  SHA256: digest('sha256'),
  SHA384: digest('sha384'),
  SHA512: digest('sha512'),
  SHA2: strict((text: string, bits: number) => {
    if ([224, 256, 384, 512].includes(bits)) return hexDigest(`sha${bits}`, text);
    throw new ValueError(`SHA2 takes 224, 256, 384 or 512 bits, not ${bits}`);
  }),
  BIN: strict((value: bigint) => BigInt.asUintN(64, value).toString(2)),
  HEX: strict((value: bigint | string | Uint8Array) =>
    (typeof value === 'bigint'
      ? BigInt.asUintN(64, value).toString(16)
      : bytesOf(value).toString('hex')
    ).toUpperCase(),
  ),
  // Flink reads the odd digit at the start as a zero byte.
  UNHEX: strict((text: string) =>
    /^[\da-f]*$/i.test(text) ? Buffer.from(text.length % 2 ? `00${text.slice(1)}` : text, 'hex') : null,
  ),
  TO_BASE64: strict((value: string | Uint8Array) => bytesOf(value).toString('base64')),
  FROM_BASE64: strict((text: string) => {
    if (BASE64.test(text)) return Buffer.from(text, 'base64').toString();
    throw new ValueError(`${quoted(text)} is not Base64`);
  }),
  ENCODE: strict((text: string, name: string) => charset(name).encode(text)),
  DECODE: strict((bytes: Uint8Array, name: string) => charset(name).decode(bufferOf(bytes))),
  URL_ENCODE: strict((text: string) => new URLSearchParams([['', text]]).toString().slice(1)),
  URL_DECODE: strict((text: string) => {
    if (/%(?![\da-f]{2})/i.test(text)) return null;
    return text
      .replaceAll('+', ' ')
      .replace(/(?:%..)+/g, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
  }),
  PARSE_URL: strict(parseUrl),
};
