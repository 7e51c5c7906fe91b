import type { Expr } from '../plan.js';
import { equalitySides, split } from './conditions.js';
import { columnsRead, readsOnly } from './expressions.js';
import { fieldsOf, type Join, type Relation } from './relation.js';

export interface KeyPair {
  readonly left: Expr;
  readonly right: Expr;
  readonly condition: Expr;
}

/** Defined if the condition equates something of the left fields with something of the right ones. */
export function keyPair(
  condition: Expr,
  left: ReadonlySet<number>,
  right: ReadonlySet<number>,
): KeyPair | undefined {
  const sides = equalitySides(condition);
  const isOf = (expr: Expr, fields: ReadonlySet<number>) =>
    readsOnly(expr, (field) => fields.has(field)) && columnsRead([expr]).size > 0;
  if (!sides) return undefined;
  if (isOf(sides[0], left) && isOf(sides[1], right)) return { left: sides[0], right: sides[1], condition };
  return isOf(sides[1], left) && isOf(sides[0], right)
    ? { left: sides[1], right: sides[0], condition }
    : undefined;
}

function commaList(relation: Relation): Relation[] {
  const isComma =
    relation.kind === 'join' && relation.type === 'inner' && !relation.asOf && relation.on.length === 0;
  return isComma ? [...commaList(relation.left), relation.right] : [relation];
}

/**
 * Joins a comma list in the order written, except that a table waits until an equality links it, which
 * avoids a cross join. Undefined if there is nothing to arrange.
 */
export function arrangeCommaJoins(
  join: Join,
  conditions: readonly Expr[],
): { join: Join; rest: Expr[] } | undefined {
  const [first, ...others] = commaList(join);
  if (others.length < 2) return undefined;
  const waiting = others.map((relation) => ({ relation, fields: fieldsOf(relation) }));
  const joined = fieldsOf(first!);
  let left = first!;
  let rest = [...conditions];
  while (waiting.length > 0) {
    const linked = waiting.findIndex(({ fields }) => rest.some((each) => keyPair(each, joined, fields)));
    const { relation, fields } = waiting.splice(Math.max(linked, 0), 1)[0]!;
    const [on, later] = split(rest, (each) => keyPair(each, joined, fields) !== undefined);
    left = { ...join, left, right: relation, on };
    rest = later;
    fieldsOf(relation, joined);
  }
  return rest.length < conditions.length ? { join: left as Join, rest } : undefined;
}
