import { fractionDigits, isInteger } from '../../values/families.js';
import type { SqlType } from '../../values/types.js';
import { buildCall, isInjectiveCast } from '../functions/index.js';
import type { Expr } from '../plan.js';

/** They fail on no value, or only on overflow. */
const HARMLESS = new Set([
  ...['=', '<>', '<', '<=', '>', '>=', 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM', 'IN', 'AND', 'OR', 'NOT'],
  ...['IS NULL', 'IS NOT NULL', 'IS TRUE', 'IS NOT TRUE', 'IS FALSE', 'IS NOT FALSE', 'CASE', 'COALESCE'],
  ...['TRY_CAST', 'LIKE', 'UPPER', 'LOWER', 'TRIM', 'CHAR_LENGTH', 'CONCAT', '||', 'EXTRACT', '+', '-', '*'],
]);

/** The operand of a cast that cannot fail and keeps different values different. */
function losslessOperand(expr: Expr): Expr | undefined {
  if (expr.kind !== 'call') return undefined;
  const [operand] = expr.args;
  if (expr.name === 'RETYPE') return operand;
  const isCast = expr.name === 'CAST' || expr.name === 'TRY_CAST';
  return isCast && isInjectiveCast(operand!.type, expr.type) ? operand : undefined;
}

export function withoutLosslessCasts(expr: Expr): Expr {
  const operand = losslessOperand(expr);
  return operand ? withoutLosslessCasts(operand) : expr;
}

function isExact(type: SqlType): boolean {
  return isInteger(type) || type.kind === 'DECIMAL';
}

/** Also strips casts to a narrower number, which fail on a value that does not fit and so merge none. */
export function withoutInjectiveCasts(expr: Expr): Expr {
  const bare = withoutLosslessCasts(expr);
  if (bare.kind !== 'call' || bare.name !== 'CAST') return bare;
  const [from, to] = [bare.args[0]!.type, bare.type];
  const keepsDigits = isExact(from) && isExact(to) && fractionDigits(from) <= fractionDigits(to);
  return keepsDigits ? withoutInjectiveCasts(bare.args[0]!) : bare;
}

/** Whether it may be computed early, on rows that a join or another condition would have dropped first. */
export function isMovable(expr: Expr): boolean {
  const bare = withoutLosslessCasts(expr);
  return bare.kind !== 'call' || (HARMLESS.has(bare.name) && bare.args.every(isMovable));
}

export function conjuncts(condition: Expr): Expr[] {
  if (condition.kind === 'literal' && condition.text?.toLowerCase() === 'true') return [];
  return condition.kind === 'call' && condition.name === 'AND'
    ? condition.args.flatMap(conjuncts)
    : [condition];
}

/** `AND` goes on past a NULL, so a condition that guards one that can fail is made true or false. */
export function allOf(conditions: readonly Expr[]): Expr | null {
  if (conditions.length < 2) return conditions[0] ?? null;
  const lastRisk = conditions.findLastIndex((condition) => !isMovable(condition));
  return buildCall(
    'AND',
    conditions.map((each, index) =>
      index < lastRisk && !each.type.notNull ? buildCall('IS TRUE', [each]) : each,
    ),
  );
}

export function equalitySides(condition: Expr): readonly [Expr, Expr] | undefined {
  return condition.kind === 'call' && condition.name === '='
    ? [condition.args[0]!, condition.args[1]!]
    : undefined;
}

/** Those that pass the test, then the others. */
export function split<T>(items: readonly T[], test: (item: T) => boolean): [T[], T[]] {
  const parts: [T[], T[]] = [[], []];
  for (const item of items) parts[test(item) ? 0 : 1].push(item);
  return parts;
}
