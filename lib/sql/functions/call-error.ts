import { BinloomError, ValueError } from '../../report/errors.js';

/** An expression is wrong. The caller knows where it stands in the job file. */
export class CallError extends BinloomError {}

/** Reports now what would otherwise fail on every row. */
export function checkedNow<T>(compute: () => T, fix: string): T {
  try {
    return compute();
  } catch (error) {
    if (error instanceof ValueError) throw new CallError(`${error.message}.`, fix);
    throw error;
  }
}
