import type { OperatorContext } from './operator.js';

/**
 * What is left of one call's share of work. The input is in memory already, so one row of work for each of
 * its rows is free, and so are the bytes of its first copy: a batch that does not grow is never cut.
 */
export class Budget {
  private rows: number;
  private bytes: number;

  constructor(context: OperatorContext, inputRows: number) {
    this.rows = Math.max(1, context.rowBudget) + inputRows;
    this.bytes = Math.max(1, context.byteBudget);
  }

  get spent(): boolean {
    return this.rows <= 0 || this.bytes <= 0;
  }

  spend(rows: number, bytes: number): void {
    this.rows -= rows;
    this.bytes -= bytes;
  }
}
