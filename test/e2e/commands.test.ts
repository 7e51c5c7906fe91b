import { describe, expect, test } from 'vitest';
import { freePort } from '../../scripts/servers/free-port.js';
import { binloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';
import { JOIN, MERGE, TOTALS } from './shop.js';
import { createWorld, useServers } from './world.js';

const servers = useServers();

describe.each(['embedded', 'aws'] as const)('on %s', (platform) => {
  test('a second run is refused, and status and explain work beside the first', async () => {
    const world = await createWorld(servers, { platform, queries: [MERGE, JOIN] });
    const run = await world.start();
    await world.converge(run);

    const second = await world.command('run');
    expect(second.status).toBe(1);
    expect(second.stderr).toMatch(/already (using|running)/);

    await eventually(async () => {
      expect(JSON.parse((await world.command('status', '--json')).stdout)).toMatchObject({
        job: world.db,
        phase: 'streaming',
        running: true,
        sources: [{ position: expect.any(String) }],
        sinks: [{ name: 'joined' }, { name: 'merged', writes: 360 }],
        lastError: null,
      });
    });

    await world.sql('DELETE FROM customers WHERE id < 5');
    await world.converge(run);

    const edited = { ...JOIN, select: `${JOIN.select} WHERE o.id > 3` };
    await world.writeJob({ queries: [MERGE, edited, TOTALS], lanes: 2 });
    expect((await world.command('explain', '--changes')).stdout).toMatch(
      /joined +rebuilt.*\n +merged +kept.*\n +totals +added.*\n.*drains its 1 lane/,
    );

    const { stderr } = await run.stop('SIGKILL');
    expect(stderr).not.toContain(servers.mariadb.password);
    expect((await world.command('status')).stdout).toMatch(/Phase +stopped.*merged +360/s);
  });
});

describe('check', () => {
  async function check(env = {}) {
    const world = await createWorld(servers);
    const outcome = await binloom(['check', 'job.sql'], { cwd: world.folder, env: { ...world.env, ...env } });
    return { world, ...outcome };
  }

  test('passes on good servers, and creates nothing', async () => {
    const { world, status, stdout } = await check();
    expect(status, stdout).toBe(0);
    expect(stdout).toMatch(/^ok .*merged/m);
    await expect(world.sinkRows(MERGE)).rejects.toThrow('does not exist');
  });

  test('reports every failure with its fix', async () => {
    await servers.mariadb.query("SET GLOBAL binlog_format = 'MIXED'");
    const { status, stdout } = await check({ POSTGRES_PORT: String(await freePort()) }).finally(() =>
      servers.mariadb.query("SET GLOBAL binlog_format = 'ROW'"),
    );
    expect(status).toBe(1);
    expect(stdout).toMatch(/^FAILED .*binlog_format.*\n +Fix: .*ROW/m);
    expect(stdout).toMatch(/^FAILED .*merged.*\n +Fix: /m);
  });

  test('tests the sinks though the source refuses the login, and shows no password', async () => {
    const { status, stdout, stderr } = await check({ MYSQL_PASSWORD: 'not-the-password' });
    expect(status).toBe(1);
    expect(stdout).toMatch(/^FAILED .*denied/im);
    expect(stdout).toMatch(/^ok .*merged/m);
    expect(stdout + stderr).not.toContain('not-the-password');
  });
});
