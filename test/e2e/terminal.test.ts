import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { findProgram } from '../../scripts/servers/find-program.js';
import { freshExecutable } from '../../scripts/servers/fresh-build.js';
import { eventually } from '../support/eventually.js';
import { MERGE } from './shop.js';
import { createWorld, useServers } from './world.js';

const servers = useServers();

test.runIf(process.platform === 'linux')(
  'on a terminal a snapshot has a progress bar, and Ctrl-C stops it',
  async () => {
    const sourceOptions = {
      'scan.incremental.snapshot.chunk.size': '2',
      'scan.snapshot.rows-per-second': '2',
    };
    const world = await createWorld(servers, { queries: [MERGE], sourceOptions });
    const script = await findProgram({ name: 'script', packages: ['bsdutils'] });
    const programs = { NODE: process.execPath, BINLOOM: await freshExecutable(), SHELL: '/bin/sh' };
    const command = 'exec "$NODE" "$BINLOOM" run job.sql';
    const terminal = spawn(script.path, ['--quiet', '--return', '--command', command, '/dev/null'], {
      cwd: world.folder,
      env: { ...script.env, ...world.env, ...programs, TERM: 'xterm' },
    });
    onTestFinished(() => void terminal.kill('SIGKILL'));
    const closed = once(terminal, 'close');
    let screen = '';
    terminal.stdout.setEncoding('utf8').on('data', (text) => {
      screen += text;
    });

    await eventually(() => expect(screen).toMatch(/░ \d+% {2}0 of 3 tables, [1-9]/));
    terminal.stdin.write('\x03');
    expect(await closed).toEqual([0, null]);
    expect(screen).toMatch(/Stopped\.\s*$/);
    expect(screen).not.toContain('"level"');
  },
);
