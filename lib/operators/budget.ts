import { approximateSize } from '../values/packing.js';
import type { Delta, OperatorContext } from './operator.js';

/** What is left of one call's share of work. */
export class Budget {
  private rows: number;
  private bytes: number;

  /** The input is in memory already, so one row of work for each of its rows is free, and is never cut. */
  constructor(context: OperatorContext, input: readonly Delta[] = []) {
    this.rows = Math.max(1, context.rowBudget) + input.length;
    this.bytes = Math.max(1, context.byteBudget);
    for (const { row } of input) this.bytes += approximateSize(row);
  }

  get spent(): boolean {
    return this.rows <= 0 || this.bytes <= 0;
  }

  spend(rows: number, bytes: number): void {
    this.rows -= rows;
    this.bytes -= bytes;
  }
}
