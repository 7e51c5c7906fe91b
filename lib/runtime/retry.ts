import { backOffMillis, pause } from '../report/back-off.js';
import { BinloomError, messageOf } from '../report/errors.js';
import type { Log } from '../report/log.js';

export const CHECK_FIX = 'Run "binloom check" to test each connection.';

export interface RetryOptions {
  readonly log: Log;
  readonly signal: AbortSignal;
  readonly giveUpMillis?: number | undefined;
}

/** Repeats `work`, with back-off, through any failure that no person has to mend. */
export async function retrying<T>(what: string, options: RetryOptions, work: () => Promise<T>): Promise<T> {
  const { log, signal, giveUpMillis = Infinity } = options;
  const began = Date.now();
  for (let failures = 0; ; failures++) {
    try {
      return await work();
    } catch (error) {
      if (error instanceof BinloomError || signal.aborted) throw error;
      const problem = `Could not ${what}: ${messageOf(error)}`;
      if (Date.now() - began > giveUpMillis) {
        throw new BinloomError(problem, CHECK_FIX, { cause: error });
      }
      log.warn(`${problem} Trying again.`);
      await pause(backOffMillis(failures, 200, 5000), signal);
      signal.throwIfAborted();
    }
  }
}

/** One try, for a command that a person waits for. Its failure says what was being done. */
export async function tryOnce<T>(what: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof BinloomError) throw error;
    throw new BinloomError(`Could not ${what}: ${messageOf(error)}`, CHECK_FIX, { cause: error });
  }
}
