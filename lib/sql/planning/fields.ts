import type { SqlType } from '../../values/types.js';
import { expressionText } from '../explain-expression.js';
import type { Expr } from '../plan.js';
import { type ColumnExpr, column } from './expressions.js';

const LONGEST_NAME = 60;

interface ProcessingTime {
  /** Tells apart the changes of one millisecond. Only a time that capture fills in has it. */
  readonly arrival: Expr | null;
}

/** Gives out the fields of a job's relations. */
export class Fields {
  private readonly names: string[] = [];
  private readonly processingTimes = new Map<number, ProcessingTime>();

  add(name: string, type: SqlType, processingTime?: ProcessingTime): ColumnExpr {
    const field = this.names.push(name) - 1;
    if (processingTime) this.processingTimes.set(field, processingTime);
    return column(field, type);
  }

  nameOf(field: number): string {
    return this.names[field]!;
  }

  /** For a value that the job does not name. `explain` and errors about a bad row show it. */
  nameFor(expr: Expr): string {
    const text = expressionText(expr, this.names);
    return text.length > LONGEST_NAME ? `${[...text].slice(0, LONGEST_NAME).join('')}…` : text;
  }

  /** Defined if the expression is `PROCTIME()`, or a column that stands for it. */
  processingTime(expr: Expr): ProcessingTime | undefined {
    if (expr.kind === 'column') return this.processingTimes.get(expr.index);
    return expr.kind === 'call' && expr.name === 'PROCTIME' ? { arrival: null } : undefined;
  }
}
