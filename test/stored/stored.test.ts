import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { seal, unseal } from '../../lib/lanes/format.js';
import { binloom, folderWith } from '../support/binloom.js';
import { tableOf } from './printed.js';

const HERE = import.meta.dirname;
const job = await readFile(join(HERE, 'job.sql'), 'utf8');

const line = (before, after) =>
  `${JSON.stringify({ before, after, op: before ? (after ? 'u' : 'd') : 'c' })}\n`;
const order = (id, item = id % 4) => ({
  id,
  item,
  amount: `${id}.50`,
  weight: id / 10,
  placed: `2026-01-${10 + id} 00:00:00`,
});
const item = (id, name = `项目 ${id}`, day = '01') => ({ id, name, since: `2026-01-${day} 00:00:00` });

const EARLIER = {
  'orders.json': Array.from({ length: 12 }, (_, id) => line(null, order(id))).join(''),
  'items.json': [1, 2, 3].map((id) => line(null, item(id))).join(''),
};
const LATER = {
  'orders.json':
    EARLIER['orders.json'] + line(order(11), null) + line(order(5), order(5, 2)) + line(null, order(13)),
  'items.json': EARLIER['items.json'] + line(item(2), item(2, 'renamed', '15')),
};

async function run(files, state = {}) {
  const cwd = await folderWith({ 'job.sql': job, ...files });
  await mkdir(join(cwd, 'state'));
  for (const [name, base64] of Object.entries(state))
    await writeFile(join(cwd, 'state', name), base64, 'base64');
  const outcome = await binloom(['run', 'job.sql', '--state', 'state', '--until-caught-up'], { cwd });
  expect(outcome.status).toBe(0);
  return { ...outcome, folder: join(cwd, 'state') };
}

/** Adds a release's folder. One that has been released is never made again. */
test.runIf(process.env.BINLOOM_STORE_RELEASE)('stores this release', async () => {
  const { folder } = await run(EARLIER);
  const names = (await readdir(folder)).filter((name) => !name.includes('lock'));
  const files = await Promise.all(
    names.map(async (name) => [name, await readFile(join(folder, name), 'base64')]),
  );
  const file = join(HERE, `${process.env.BINLOOM_STORE_RELEASE}.json.gz`);
  await writeFile(file, gzipSync(JSON.stringify(Object.fromEntries(files))), { flag: 'wx' });
});

const releases = (await readdir(HERE)).filter((name) => name.endsWith('.json.gz'));

test('this version has a stored folder', async () => {
  const { version } = JSON.parse(await readFile(join(HERE, '../../package.json'), 'utf8'));
  expect(releases).toContain(`${version}.json.gz`);
});

test.each(releases)('the state in %s goes on without a rebuild', async (release) => {
  const resumed = await run(LATER, JSON.parse(gunzipSync(await readFile(join(HERE, release))).toString()));
  expect(resumed.stderr).not.toMatch(/rebuilt|is added/);
  expect(resumed.stdout).toContain('renamed');
  expect(tableOf((await run(EARLIER)).stdout + resumed.stdout)).toEqual(tableOf((await run(LATER)).stdout));
});

test('a format from a later release is refused by name', () => {
  const later = Uint8Array.from(seal('frame', [])).with(0, 2);
  expect(() => unseal('frame', later)).toThrow(/frame in format 2.*\nUpgrade Binloom/);
});
