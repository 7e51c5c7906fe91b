import { fork } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { openEmbedded } from '../../lib/platform/embedded/platform.js';
import { processState } from '../../lib/platform/process-identity.js';
import { BinloomError } from '../../lib/report/errors.js';
import { silentLog } from '../../lib/report/log.js';
import { eventually } from '../support/eventually.js';
import { bytes, collectInto, consumeUntil, framesOf, platformContract, text } from './contract.js';

const parent = mkdtempSync(join(tmpdir(), 'binloom-embedded-'));
const newFolder = () => join(parent, randomUUID());
afterAll(() => rmSync(parent, { recursive: true, force: true }));

async function open(folder: string, exclusive: boolean, log = silentLog) {
  const platform = await openEmbedded({ folder, log, exclusive });
  onTestFinished(() => platform.close());
  return platform;
}

async function startHolder(folder: string) {
  const child = fork(new URL('folder-holder.ts', import.meta.url), [folder], {
    execArgv: ['--import', 'tsx'],
  });
  const exited = once(child, 'exit');
  const holder = { id: '', revision: 0, kill: () => child.kill('SIGKILL') && exited };
  onTestFinished(() => void child.kill('SIGKILL'));
  child.on('message', (message) => Object.assign(holder, message));
  await once(child, 'message');
  return holder;
}

describe('the contract', () => {
  platformContract(() => {
    const folder = newFolder();
    return (log) => openEmbedded({ folder, log, exclusive: true });
  });
});

test('a second run is refused while the first lives, and starts without waiting once it is killed', async () => {
  const folder = newFolder();
  const holder = await startHolder(folder);
  expect(processState(holder.id)).toBe('alive');
  await expect(open(folder, true)).rejects.toThrow(/Another "binloom run" is already using/);
  await holder.kill();
  expect(processState(holder.id)).toBe('gone');
  const waits: string[] = [];
  await open(folder, true, { ...silentLog, info: (message) => waits.push(message) });
  expect(waits).toEqual([]);
});

test('what was confirmed outlasts kills in mid-write, with another command at work beside', async () => {
  const folder = newFolder();
  const beside = await open(folder, false);
  let confirmed = 0;
  for (let round = 0; round < 4; round++) {
    const holder = await startHolder(folder);
    expect(await beside.store.swap('beside', round, bytes('x'))).toBe(true);
    await eventually(() => expect(holder.revision).toBeGreaterThan(confirmed + 3));
    await holder.kill();
    confirmed = holder.revision;
    expect((await beside.store.load('count'))?.revision).toBeGreaterThanOrEqual(confirmed);
    const [item] = await beside.store.get([{ partition: 'p', sort: '199' }]);
    expect(Number(text(item))).toBeGreaterThanOrEqual(confirmed);
  }
  const seen: string[] = [];
  await consumeUntil(await open(folder, true), collectInto(seen), () =>
    expect(seen).toContain(`${confirmed}`),
  );
  expect([...new Set(seen)].slice(0, confirmed)).toEqual(
    Array.from({ length: confirmed }, (_, i) => `${i + 1}`),
  );
});

test('a command beside the job may put frames, and may not consume them', async () => {
  const folder = newFolder();
  const runner = await open(folder, true);
  const beside = await open(folder, false);
  await expect(beside.consume(collectInto([]), new AbortController().signal)).rejects.toThrow(
    /Only the process/,
  );
  const seen: string[] = [];
  const consuming = consumeUntil(runner, collectInto(seen), () =>
    expect(seen.toSorted()).toEqual(['a', 'b']),
  );
  await Promise.all([beside.stream.put(framesOf('a')), runner.stream.put(framesOf('b'))]);
  await consuming;
});

test('a holder in another container is believed while it renews, and replaced when it falls silent', async () => {
  const folder = newFolder();
  const { store } = await open(folder, false);
  const renew = (revision: number) => store.swap('platform/holder', revision, bytes('elsewhere:7:1'));
  await renew(0);
  await expect(open(folder, true, { ...silentLog, info: () => void renew(1) })).rejects.toThrow(
    /already using/,
  );

  const runner = await open(folder, true);
  await eventually(async () =>
    expect(await renew((await store.load('platform/holder'))!.revision)).toBe(true),
  );
  await expect(runner.consume(collectInto([]), new AbortController().signal)).rejects.toThrow(
    /already using/,
  );
});

test('a full queue has no room until frames are applied', async () => {
  const platform = await open(newFolder(), true);
  await platform.stream.put(
    Array.from({ length: 12 }, () => ({ lane: 0, lanes: 1, data: randomBytes(1_000_000) })),
  );
  const seen: string[] = [];
  const appliedWhenRoomCame = platform.stream.hasRoom(new AbortController().signal).then(() => seen.length);
  await consumeUntil(platform, collectInto(seen), () => expect(seen.length).toBe(12));
  expect(await appliedWhenRoomCame).toBeGreaterThanOrEqual(4);
});

test('a newer format, and a path that is no folder, are refused with the fix', async () => {
  const folder = newFolder();
  mkdirSync(folder);
  writeFileSync(join(folder, 'format'), '2\n');
  await expect(open(folder, true)).rejects.toThrow(/has format "2".*\nUpgrade Binloom/);
  await expect(open(join(folder, 'format'), true)).rejects.toThrow(BinloomError);
});
