import { cp, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runProgram } from '../../scripts/servers/run-program.js';
import { tempFolder } from '../../scripts/servers/temp-folder.js';
import { JOIN } from '../e2e/shop.js';
import { createWorld, useServers } from '../e2e/world.js';
import { folderWith } from '../support/binloom.js';

const servers = useServers();
const QUIET = ['--no-audit', '--no-fund', '--prefer-offline'];
let work;
let clone;

// What `npm test` tells its children about this checkout must not reach an npm that works elsewhere.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);
const npm = (cwd, ...args) => runProgram('npm', args, { cwd, env });

/** The working tree as a new repository, with no packages and no build. */
beforeAll(async () => {
  work = await tempFolder('install');
  clone = join(work.path, 'binloom');
  const list = (...which) => runProgram('git', ['ls-files', '-z', ...which]).then((text) => text.split('\0'));
  const deleted = await list('--deleted');
  for (const file of await list('--cached', '--others', '--exclude-standard')) {
    if (!deleted.includes(file)) await cp(file, join(clone, file));
  }
  const git = (...args) =>
    runProgram('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], { cwd: clone });
  await git('init');
  await git('add', '.');
  await git('commit', '--no-verify', '--no-gpg-sign', '--message', 'Copy');
});
afterAll(() => work?.remove());

async function expectToRunTheJoin(source) {
  const project = await folderWith();
  await writeFile(join(project, 'package.json'), '{ "private": true }');
  await npm(project, 'install', ...QUIET, source);
  const executable = join(project, 'node_modules/.bin/binloom');
  expect(await runProgram(executable, ['--version'])).toMatch(/^\d+\.\d+\.\d+/);

  for (const platform of ['embedded', 'aws'] as const) {
    const world = await createWorld(servers, { platform, queries: [JOIN], executable });
    const run = await world.start('--ui', '--ui-port', '0');
    await world.converge(run);
    await world.sql("UPDATE customers SET name = 'renamed' WHERE id = 1; DELETE FROM products WHERE id = 2");
    await world.converge(run);
    const { url } = run.logs().find((entry) => entry.url)!;
    expect(await (await fetch(`${url}page.js`)).text()).toContain('EventSource');
    expect(await run.stop()).toMatchObject({ status: 0 });
  }
}

test('installed from a git URL, binloom runs the join', () =>
  expectToRunTheJoin(`git+${pathToFileURL(clone)}`));

test('on a fresh clone the demo sets itself up and passes', async () => {
  const output = await npm(clone, 'run', 'demo');
  expect(output).toMatch(/\+ +shop_2 +orders_2 +1 +130\.00 +NULL +Kenji +Sendai/);
  expect(output).toContain('every sink held the expected rows');
});

test('installed from npm pack, binloom runs the join', async () => {
  await npm(clone, 'pack', '--pack-destination', work.path);
  const tarball = (await readdir(work.path)).find((name) => name.endsWith('.tgz'))!;
  await expectToRunTheJoin(join(work.path, tarball));
});
