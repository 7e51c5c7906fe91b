import { expect, test } from 'vitest';
import { jsonLog } from '../../lib/report/json-log.js';

function written(use, level?) {
  const lines: string[] = [];
  use(jsonLog({ level, write: (line) => lines.push(line) }));
  return lines;
}

test('an entry is one line, whatever its text, and its fields cannot replace its level', () => {
  const lines = written((log) =>
    log.warn('two\nlines', { level: 'info', id: 2n ** 64n, key: Buffer.from([1, 255]) }),
  );
  expect(lines).toEqual([expect.stringMatching(/^[^\n]+\n$/)]);
  expect(JSON.parse(lines[0])).toEqual({
    time: expect.stringMatching(/^\d{4}-.*Z$/),
    level: 'warn',
    message: 'two\nlines',
    id: '18446744073709551616',
    key: '01ff',
  });
});

test('of an error only the message is written', () => {
  const cause = Object.assign(new Error('refused'), { config: { password: 'hunter2' } });
  expect(JSON.parse(written((log) => log.error('failed', { cause }))[0]).cause).toBe('refused');
});

test('debug entries are written only when asked for', () => {
  expect(written((log) => log.debug('detail'))).toEqual([]);
  expect(written((log) => log.debug('detail'), 'debug')).toHaveLength(1);
});
