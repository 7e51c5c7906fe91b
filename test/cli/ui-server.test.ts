import { once } from 'node:events';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { binloom, startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';
import { petsFolder } from './pets.js';

async function serve() {
  const run = await startBinloom(['run', 'job.sql', '--ui-port', '0'], { cwd: await petsFolder() });
  const url = await eventually(() => new URL(run.logs().find(({ url }) => url)!.url as string), {
    signal: run.gone,
  });
  async function statusOf(options) {
    const [response] = await once(request(url, options).end(), 'response');
    response.destroy();
    return response.statusCode;
  }
  return { url, statusOf };
}

test('the page answers only reads of its own files, under a loopback name', async () => {
  const { url, statusOf } = await serve();
  expect(url.hostname).toBe('127.0.0.1');
  expect((await fetch(url)).headers.get('content-security-policy')).toContain("default-src 'none'");
  expect(await statusOf({ path: '/events', headers: { host: `localhost:${url.port}` } })).toBe(200);
  for (const host of ['rebound.example', `localhost.example:${url.port}`]) {
    expect(await statusOf({ path: '/events', headers: { host } })).toBe(403);
  }
  expect(await statusOf({ path: '/../server.js' })).toBe(404);
  expect(await statusOf({ method: 'POST' })).toBe(405);
});

test('a port that is taken is an error that names the option', async () => {
  const { url } = await serve();
  const { status, stderr } = await binloom(['run', 'job.sql', '--ui-port', url.port], {
    cwd: await petsFolder(),
  });
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('--ui-port') });
});
