import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../../scripts/servers/chromium.js';
import { JOIN, MERGE } from '../e2e/shop.js';
import { createWorld, useServers } from '../e2e/world.js';
import { eventually } from '../support/eventually.js';

const servers = useServers();
const MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script>';
let browser;

beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

async function openPage(options) {
  const world = await createWorld(servers, options);
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  onTestFinished(() => page.close());
  const seen = { requests: [], errors: [] };
  page.on('request', (request) => seen.requests.push(request.url()));
  page.on('pageerror', (error) => seen.errors.push(error.message));
  const run = await world.start('--ui-port', '0');
  const soon = (assertion) => eventually(assertion, { signal: run.gone });
  const url = await soon(() => run.logs().find(({ url }) => url)!.url);
  await page.goto(url);
  const text = async (selector) => (await page.locator(selector).allTextContents()).join('\n');
  return { world, run, page, url, seen, soon, text };
}

test.each(['embedded', 'aws'])(
  'on %s the page follows the job, and shows values as text',
  async (platform) => {
    const { world, run, page, url, seen, soon, text } = await openPage({ platform, queries: [JOIN, MERGE] });
    await world.converge(run);
    await soon(async () => expect(await text('#phase')).toBe('streaming'));
    expect(await text('#name')).toBe(world.db);
    const graph = '#queries section:first-child .node';
    expect(await text(`${graph}.from strong`)).toBe('orders\ncustomers\nproducts');
    expect((await text(`${graph} strong`)).match(/join$/gim)).toHaveLength(2);

    const customers = `${graph}:has(strong:text-is("customers")) .count`;
    await soon(async () => expect(await text(customers)).toBe('30 changes'));
    await world.sql(`INSERT INTO customers VALUES (31, '${MARKUP}')`);
    await soon(async () => expect(await text(customers)).toBe('31 changes'));
    await soon(async () => expect(await text('td')).toContain(MARKUP));
    expect(await page.locator('main img, main script').count()).toBe(0);

    await world.sql('DELETE FROM {db}_1.orders_1 WHERE id = 77');
    await soon(async () => expect(await text('tr:has(.delete)')).toContain(`${world.db}_1orders_177`));
    await soon(async () => expect(await page.locator('#lag .line').getAttribute('d')).toMatch(/^M.*L/));

    expect(await page.content()).not.toContain(servers.mariadb.password);
    expect(seen.requests.filter((request) => !request.startsWith(url))).toEqual([]);
    expect(seen.errors).toEqual([]);
    await run.stop();
    await eventually(async () => expect(await text('#phase')).toBe('stopped'));
  },
);

test('the page shows a snapshot in progress, and that a killed job is gone', async () => {
  const sourceOptions = { 'scan.incremental.snapshot.chunk.size': '2', 'scan.snapshot.rows-per-second': '2' };
  const { run, page, soon, text } = await openPage({ queries: [MERGE], sourceOptions });
  await soon(async () => expect(await text('#sources')).toMatch(/Snapshot: \d of 3 tables, [1-9]/));
  const share = Number(await page.locator('progress').getAttribute('value'));
  expect(share).toBeGreaterThan(0);
  expect(share).toBeLessThan(1);
  await run.stop('SIGKILL');
  await eventually(async () => expect(await text('#phase')).toBe('disconnected'));
});

test('the page shows a sink that is down, and the error that ends the job', async () => {
  const { world, run, soon, text } = await openPage({ queries: [MERGE] });
  await world.converge(run);
  await servers.postgres.halt();
  await world.sql('DELETE FROM {db}_1.orders_1 WHERE id = 1');
  await soon(async () => expect(await text('#problems')).toContain('ECONNREFUSED')).finally(
    servers.postgres.restart,
  );
  await world.converge(run);

  await servers.postgres.query(`ALTER TABLE ${world.db}_merged ADD CONSTRAINT few CHECK (quantity < 100)`);
  await world.sql('UPDATE {db}_1.orders_1 SET quantity = 100 WHERE id = 2');
  expect(await run.ended).toMatchObject({ status: 1 });
  await eventually(async () => expect(await text('#phase')).toBe('failed'));
  expect(await text('#problems')).toContain('few');
});
