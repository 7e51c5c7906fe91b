import type { Column } from '../../values/types.js';
import { withNotNull } from '../functions/type-rules.js';
import type { Expr } from '../plan.js';
import { SqlError } from '../sql-error.js';
import { allOf, guarded, isMovable, rejectsNulls, split } from './conditions.js';
import { columnsRead, readsOnly, substitute } from './expressions.js';
import { columnOf, type Laid, stored } from './flow.js';
import { type KeyPair, keyPair } from './join-order.js';
import type { Demand, Planner } from './planner.js';
import { fieldsOf, type Join, type Relation } from './relation.js';

/** Where each condition of a join's `ON`, and of the `WHERE` above it, is applied. */
export interface JoinParts {
  readonly toLeft: readonly Expr[];
  readonly toRight: readonly Expr[];
  readonly pairs: readonly KeyPair[];
  readonly residual: readonly Expr[];
  readonly after: readonly Expr[];
  /** Of the fields that the reader, `after`, `residual` and `more` use, those that each side gives. */
  wanted(more?: readonly Expr[]): [left: number[], right: number[]];
}

export function joinParts(join: Join, demand: Demand): JoinParts {
  const [left, right] = [fieldsOf(join.left), fieldsOf(join.right)];
  const { type } = join;
  const movesTo = (fields: Set<number>) => (each: Expr) =>
    isMovable(each) && readsOnly(each, (field) => fields.has(field));
  const fitsLeft = movesTo(left);
  // Filtering a history would bring older versions back, and a remote table has no stage to filter.
  const fitsRight = join.asOf === null || join.asOf === 'lookup' ? movesTo(right) : () => false;

  // ON may filter a side whose unmatched rows are dropped, and WHERE a side that is never padded.
  const on = type === 'inner' ? [...join.on, ...demand.conditions] : join.on;
  const where = type === 'inner' ? [] : demand.conditions;
  const [onLeft, onOthers] = split(on, (each) => (type === 'inner' || type === 'right') && fitsLeft(each));
  const [onRight, onBoth] = split(
    onOthers,
    (each) => (type === 'inner' || type === 'left') && fitsRight(each),
  );
  const [whereLeft, whereOthers] = split(where, (each) => type === 'left' && fitsLeft(each));
  const [whereRight, after] = split(whereOthers, (each) => type === 'right' && fitsRight(each));
  const residual = onBoth.filter((each) => !keyPair(each, left, right));
  // A row that only loses its match by these is padded, and then they drop it after the join.
  const early = after.filter(rejectsNulls);
  // A key is computed for every row of its side, also those that ON keeps from matching.
  const [leftGuard, rightGuard] = [allOf(residual.filter(fitsLeft)), allOf(residual.filter(fitsRight))];
  return {
    toLeft: [...onLeft, ...whereLeft, ...early.filter(fitsLeft)],
    toRight: [...onRight, ...whereRight, ...early.filter(fitsRight)],
    pairs: onBoth
      .flatMap((each) => keyPair(each, left, right) ?? [])
      .map((pair) => ({
        ...pair,
        left: guarded(pair.left, leftGuard),
        right: guarded(pair.right, rightGuard),
      })),
    residual,
    after,
    wanted: (more = []) =>
      split([...columnsRead([...after, ...residual, ...more], new Set(demand.fields))], (field) =>
        left.has(field),
      ),
  };
}

export function requirePairs(join: Join, { pairs }: JoinParts): void {
  if (pairs.length > 0) return;
  const fix = 'Add an equality between a column of each side, as in ON o.product_id = p.id.';
  throw new SqlError(join.at, 'A join with FOR SYSTEM_TIME AS OF needs a key to look up.', fix);
}

export function storedSide(
  planner: Planner,
  side: Relation,
  conditions: readonly Expr[],
  fields: number[],
  exprs: readonly Expr[],
): Laid {
  const flow = planner.plan(side, { fields: columnsRead(exprs, new Set(fields)), conditions });
  return stored(planner, flow, fields, exprs);
}

function nullable({ name, type }: Column): Column {
  return { name, type: withNotNull(type, false) };
}

/** A join's output, and the condition over it. `rightPlaces` index `rightColumns`. */
export function joinOutput(
  { type }: Join,
  left: Laid,
  rightColumns: readonly Column[],
  rightPlaces: ReadonlyMap<number, number>,
) {
  const padded = (columns: readonly Column[], by: string) =>
    type === by || type === 'full' ? columns.map(nullable) : columns;
  const columns = [...padded(left.stage.columns, 'right'), ...padded(rightColumns, 'left')];
  const shifted = [...rightPlaces].map(
    ([field, index]) => [field, index + left.stage.columns.length] as const,
  );
  const values = new Map(
    [...left.places, ...shifted].map(([field, index]) => [field, columnOf({ columns }, index)]),
  );
  return {
    columns,
    values,
    conditionOf: (conditions: readonly Expr[]) => allOf(conditions.map((each) => substitute(each, values))),
  };
}
