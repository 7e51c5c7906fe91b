import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { JOB_OUTPUT_DESCRIPTION } from '../../lib/platform/aws/job-output.js';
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

test('on aws a capture-only run writes no sink, and a run that takes over fences it out', async () => {
  const world = await createWorld(servers, { platform: 'aws', queries: [JOIN] });
  const capture = await world.start('--capture-only');
  await eventually(
    () => expect(capture.logs()).toContainEqual(expect.objectContaining({ phase: 'streaming' })),
    {
      signal: capture.gone,
    },
  );
  expect(await world.sinkRows(JOIN)).toEqual([]);

  const run = await world.start('--take-over');
  expect(await capture.ended).toMatchObject({ status: 1, stderr: expect.stringContaining('taken over') });
  await world.converge(run);
});

test('--stack finds the state through a stand-in for CloudFormation', async () => {
  const world = await createWorld(servers, { platform: 'aws', queries: [MERGE] });
  expect(await world.command('run', '--until-caught-up')).toMatchObject({ status: 0 });
  const resource = `binloom-${world.db}`;
  const deployed = { jobName: 'deployed', streamName: resource, tableName: resource, bucketName: resource };
  const cloudFormation = createServer((_, response) =>
    response.end(`<DescribeStacksResponse><DescribeStacksResult><Stacks><member><Outputs><member>
      <Description>${JOB_OUTPUT_DESCRIPTION}</Description><OutputValue>${JSON.stringify(deployed)}</OutputValue>
      </member></Outputs></member></Stacks></DescribeStacksResult></DescribeStacksResponse>`),
  );
  await once(cloudFormation.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void cloudFormation.close());

  await world.writeJob({ settings: { 'pipeline.name': 'deployed' } });
  const env = {
    ...world.env,
    AWS_ENDPOINT_URL_CLOUDFORMATION: `http://127.0.0.1:${cloudFormation.address().port}`,
  };
  const { stdout } = await binloom(['status', 'job.sql', '--stack', 'shop', '--json'], {
    cwd: world.folder,
    env,
  });
  expect(JSON.parse(stdout)).toMatchObject({ job: 'deployed', sinks: [{ name: 'merged', writes: 360 }] });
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
