import { formatType } from '../../values/text.js';
import type { SqlType } from '../../values/types.js';
import type { Expr } from '../plan.js';

export type ColumnExpr = Extract<Expr, { kind: 'column' }>;

export function column(index: number, type: SqlType): ColumnExpr {
  return { kind: 'column', index, type };
}

/** Adds the columns that the expressions read. */
export function columnsRead(exprs: readonly Expr[], into = new Set<number>()): Set<number> {
  for (const expr of exprs) {
    if (expr.kind === 'column') into.add(expr.index);
    else if (expr.kind === 'call') columnsRead(expr.args, into);
  }
  return into;
}

export function readsOnly(expr: Expr, allowed: (index: number) => boolean): boolean {
  if (expr.kind === 'column') return allowed(expr.index);
  return expr.kind === 'literal' || expr.args.every((arg) => readsOnly(arg, allowed));
}

/** Replaces the outermost parts for which `replacement` gives something. */
export function rewrite(expr: Expr, replacement: (part: Expr) => Expr | undefined): Expr {
  const replaced = replacement(expr);
  if (replaced || expr.kind !== 'call') return replaced ?? expr;
  const args = expr.args.map((arg) => rewrite(arg, replacement));
  return args.every((arg, index) => arg === expr.args[index]) ? expr : { ...expr, args };
}

export function substitute(expr: Expr, values: ReadonlyMap<number, Expr>): Expr {
  return rewrite(expr, (part) => (part.kind === 'column' ? values.get(part.index) : undefined));
}

export interface Measure {
  readonly terms: number;
  readonly depth: number;
}

const LEAF: Measure = { terms: 1, depth: 1 };
const measures = new WeakMap<Expr, Measure>();

/** The size when written out. Parts are shared in memory, so this can be vast and still quick to find. */
export function measure(expr: Expr): Measure {
  if (expr.kind === 'column') return LEAF;
  if (expr.kind === 'literal') return { terms: 1 + ((expr.text?.length ?? 0) >> 7), depth: 1 };
  let known = measures.get(expr);
  if (!known) {
    const parts = expr.args.map(measure);
    known = {
      terms: parts.reduce((sum, { terms }) => sum + terms, 1),
      depth: 1 + parts.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
    };
    measures.set(expr, known);
  }
  return known;
}

/** Gives equal expressions one number. */
export class ExprNumbers {
  private readonly bySignature = new Map<string, number>();
  private readonly byObject = new WeakMap<Expr, number>();

  of(expr: Expr): number {
    if (expr.kind === 'column') return -1 - expr.index;
    let number = this.byObject.get(expr);
    if (number === undefined) {
      const body =
        expr.kind === 'literal'
          ? JSON.stringify(expr.text)
          : `${expr.name}(${expr.args.map((arg) => this.of(arg))})`;
      const signature = `${formatType(expr.type)} ${body}`;
      number = this.bySignature.get(signature) ?? this.bySignature.size;
      this.bySignature.set(signature, number);
      this.byObject.set(expr, number);
    }
    return number;
  }
}

export function hasPart(expr: Expr, test: (part: Expr) => boolean): boolean {
  return test(expr) || (expr.kind === 'call' && expr.args.some((arg) => hasPart(arg, test)));
}
