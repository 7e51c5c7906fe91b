import { BinloomError } from '../report/errors.js';

/** A mistake at an offset of the job's text. `compileJob` adds the file, the line and the caret. */
export class SqlError extends BinloomError {
  constructor(
    readonly at: number,
    problem: string,
    fix: string,
    /** `at` is the start of an option's value that is no secret, so the excerpt may show it. */
    readonly showsValue = false,
  ) {
    super(problem, fix);
  }
}

export interface Notice {
  readonly level: 'notice' | 'warning';
  readonly at: number;
  readonly text: string;
}

export function unsupported(at: number, what: string, fix: string): SqlError {
  return new SqlError(at, `Binloom does not support ${what}.`, fix);
}
