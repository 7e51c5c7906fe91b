import { backOffMillis, pause } from '../report/back-off.js';
import { BinloomError, messageOf } from '../report/errors.js';
import type { Log } from '../report/log.js';

/** Tries until it works, with back-off and a warning. Undefined if `signal` aborts; a `BinloomError` passes. */
export async function persist<T>(
  what: string,
  attempt: () => Promise<T>,
  log: Log,
  signal: AbortSignal,
): Promise<T | undefined> {
  for (let failures = 0; !signal.aborted; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (error instanceof BinloomError) throw error;
      if (signal.aborted) break;
      log.warn(`${what} failed, and will be tried again.`, {
        cause: messageOf(error),
        attempt: failures + 1,
      });
      await pause(backOffMillis(failures), signal);
    }
  }
  return undefined;
}
