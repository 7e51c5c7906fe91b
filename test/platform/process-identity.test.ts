import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { processState, thisProcess } from '../../lib/platform/process-identity.js';
import { eventually } from '../support/eventually.js';

const [scope, pid, started] = thisProcess().split(':');
const onLinux = test.runIf(process.platform === 'linux');

test('this process is alive, and one of another host, or an unreadable name, is unknown', () => {
  expect(processState(thisProcess())).toBe('alive');
  for (const id of [`elsewhere:${pid}:${started}`, '', `${scope}:0:1`, `${scope}:-1:1`]) {
    expect(processState(id)).toBe('unknown');
  }
});

onLinux('a process whose pid now belongs to another is gone', () => {
  expect(processState(`${scope}:${pid}:${Number(started) - 1}`)).toBe('gone');
});

onLinux('a zombie is gone', async () => {
  // The shell becomes a program that never collects its child.
  const parent = spawn('sh', ['-c', 'sleep 600 & echo $!; exec sleep 600']);
  onTestFinished(() => void parent.kill('SIGKILL'));
  const child = Number(String((await once(parent.stdout, 'data'))[0]));
  const stat = () => readFileSync(`/proc/${child}/stat`, 'latin1').split(' ');
  const id = `${scope}:${child}:${stat()[21]}`;
  await eventually(() => expect(readFileSync(`/proc/${parent.pid}/comm`, 'latin1')).toBe('sleep\n'));
  const before = processState(id);
  process.kill(child, 'SIGKILL');
  await eventually(() => expect(stat()[2]).toBe('Z'));
  expect([before, processState(id)]).toEqual(['alive', 'gone']);
});
