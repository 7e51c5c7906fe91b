import { BinloomError, messageOf } from './errors.js';
import type { Finding } from './finding.js';

/** Turns a test that resolves to what it saw into a finding. `fix` is for an error that brings none. */
export function probed(subject: string, fix: string, test: Promise<string>): Promise<Finding> {
  return test.then(
    (message) => ({ level: 'ok', subject, message }),
    (error: unknown) =>
      error instanceof BinloomError
        ? { level: 'failure', subject, message: error.problem, fix: error.fix }
        : { level: 'failure', subject, message: messageOf(error), fix },
  );
}
