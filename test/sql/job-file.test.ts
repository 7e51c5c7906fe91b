import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { readJobFile } from '../../lib/sql/job-file.js';

const folder = mkdtempSync(join(tmpdir(), 'binloom-job-'));
afterAll(() => rmSync(folder, { recursive: true }));

const TEXT = "-- 会议室\r\nSELECT 'é😀' FROM t";
const utf16 = (text) => Buffer.from(text, 'utf16le');

function read(bytes) {
  writeFileSync(join(folder, 'job.sql'), bytes);
  return readJobFile(join(folder, 'job.sql'));
}

it.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${TEXT}`)],
  ['UTF-16LE with a mark', utf16(`\ufeff${TEXT}`)],
  ['UTF-16BE with a mark', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16LE', utf16(TEXT)],
  ['UTF-16BE', utf16(TEXT).swap16()],
])('reads %s', (_, bytes) => {
  expect(read(bytes)).toBe(TEXT);
});

it.each([
  [Buffer.from("--\nSELECT 'é'", 'latin1'), /job\.sql:2: This line is not UTF-8/],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x41, 0, 0, 0]), /is UTF-32/],
  [utf16(`\ufeff${TEXT}`).subarray(0, -1), /damaged UTF-16/],
  [Buffer.alloc(3_000_000, ' '), /limit of 1 MiB/],
])('names what it cannot read (%#)', (bytes, message) => {
  expect(() => read(bytes)).toThrow(message);
});

it('names a path that is no file', () => {
  expect(() => readJobFile(join(folder, 'missing.sql'))).toThrow(/no such file/);
  expect(() => readJobFile(folder)).toThrow(/it is a folder/);
});
