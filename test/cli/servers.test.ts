import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { cachedFolder } from '../../scripts/servers/cached-folder.js';
import { findProgram } from '../../scripts/servers/find-program.js';
import { onFreePort } from '../../scripts/servers/free-port.js';
import { eventually } from '../support/eventually.js';

const OWNER = `
import { startMariadb } from './scripts/servers/mariadb.ts';
import { startPostgres } from './scripts/servers/postgres.ts';
const servers = [await startMariadb(), await startPostgres()];
console.log(JSON.stringify(servers.map(({ port, folder }) => ({ port, folder }))));`;

async function reach(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.destroy();
}

test('servers and their folders go away when their owner is killed', async () => {
  const owner = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '--eval', OWNER], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void owner.kill('SIGKILL'));
  const servers = JSON.parse((await once(owner.stdout, 'data'))[0]);
  for (const { port } of servers) await reach(port);
  owner.kill('SIGKILL');
  for (const { port, folder } of servers) {
    await eventually(() => expect(reach(port)).rejects.toThrow('ECONNREFUSED'));
    await eventually(() => expect(existsSync(folder)).toBe(false));
  }
});

test('a server that loses its port to a rival gets another', async () => {
  const rival = createServer();
  const server = createServer();
  onTestFinished(() => void [rival.close(), server.close()]);
  const port = await onFreePort(async (port) => {
    if (!rival.listening) await once(rival.listen(port, '127.0.0.1'), 'listening');
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return port;
  });
  expect(rival.address()).not.toMatchObject({ port });
});

test('two who fill one cached folder at once both get a whole one, and a failure leaves none', async () => {
  const inputs = [process.pid, Date.now()];
  const fill = (name) => (draft) => writeFile(join(draft, name), '');
  await expect(cachedFolder('test', inputs, () => Promise.reject(new Error('no')))).rejects.toThrow('no');
  const [first, second] = await Promise.all(
    ['a', 'b'].map((name) => cachedFolder('test', inputs, fill(name))),
  );
  onTestFinished(() => rm(first, { recursive: true }));
  expect(second).toBe(first);
  expect(readdirSync(first)).toHaveLength(1);
});

test('a program that cannot be had is named with what to install', async () => {
  await expect(
    findProgram({ name: 'binloom-absent', packages: ['one', 'two'], unpack: false }),
  ).rejects.toThrow(/binloom-absent is not on PATH.*\n.*apt-get install one two/);
});
