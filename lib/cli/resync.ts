import type { Command } from 'commander';
import { print } from './output.js';
import { withJobAndRunner } from './runner-session.js';
import { type Session, type StateOptions, withStateOptions } from './session.js';

/** A capture task that stopped at a purged log takes the request up when ECS next starts it. */
const RESTART_MILLIS = 15 * 60_000;

export function registerResync(program: Command): void {
  const command = program
    .command('resync')
    .description('read tables again and bring the sinks back in line')
    .argument('<job>', 'the SQL file')
    .argument('[tables...]', 'source tables, as the job names them (default: all)');
  withStateOptions(command).action((file: string, tables: string[], options: StateOptions) =>
    withJobAndRunner(file, options, (session, mayRun) => resync(session, tables, mayRun, options)),
  );
}

async function resync(session: Session, tables: string[], mayRun: boolean, { stack }: StateOptions) {
  const { job, platform, log, signal } = session;
  const { requestResync } = await import('../runtime/resync.js');
  const serial = await requestResync(job, platform.store, tables);
  if (mayRun) {
    const { runJob } = await import('../runtime/run-job.js');
    await runJob({ ...session, untilCaughtUp: true });
  } else {
    log.info('The running job will read the tables again. Stopping this command does not cancel that.');
    const { awaitAnswer } = await import('../runtime/await-job.js');
    await awaitAnswer(platform.store, serial, { signal, absenceMillis: stack ? RESTART_MILLIS : 0 }).catch(
      (error) => {
        if (!signal.aborted) throw error;
      },
    );
  }
  if (signal.aborted) process.exitCode = 1;
  print(
    signal.aborted
      ? 'Not finished. The job goes on with it whenever it runs.'
      : 'The sinks are back in line.',
  );
}
