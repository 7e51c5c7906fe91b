import { buildCall, coerce, commonType, literal } from '../functions/index.js';
import type { Expr } from '../plan.js';
import { SqlError } from '../sql-error.js';
import { isMovable, withoutInjectiveCasts } from './conditions.js';
import { columnsRead, ExprNumbers, substitute } from './expressions.js';
import { projected } from './flow.js';
import type { KeyPair } from './join-order.js';
import { type JoinParts, joinOutput, storedSide } from './join-parts.js';
import type { Flow, Planner } from './planner.js';
import type { Join, Relation } from './relation.js';
import type { Stage } from './stage.js';
import { notVersioned, type Versions, versionsOf } from './versions.js';

/** Follows a view's renames and casts down to what they stand for. */
function origin(relation: Relation, written: Expr): Expr {
  const expr = withoutInjectiveCasts(written);
  if (expr.kind !== 'column' || !('input' in relation)) return expr;
  const defined = relation.kind === 'extend' && relation.values.find(({ field }) => field === expr.index);
  return origin(relation.input, defined ? defined.expr : expr);
}

/** Versions are kept by the table's key alone. Any other equality is tested on the version that was found. */
function keyPairs(planner: Planner, join: Join, versions: Versions, pairs: readonly KeyPair[]): KeyPair[] {
  const numbers = new ExprNumbers();
  const numberOf = (expr: Expr) => numbers.of(origin(versions.relation, expr));
  const pairOf = (part: Expr) => pairs.find(({ right }) => numberOf(right) === numberOf(part));
  if (!versions.shard.every(pairOf)) {
    planner.warn(
      join.at,
      'The right side of this temporal join can match several tables. Rows with one key in two of them count as ' +
        'versions of one row. If keys repeat, declare the database and table as METADATA, and join on them too.',
    );
  }
  if (!versions.key) return [...pairs];
  const missing = versions.key.filter((part) => !pairOf(part)).map((part) => planner.fields.nameFor(part));
  if (missing.length > 0) {
    const problem = 'A temporal join must match the whole key of its right side.';
    throw new SqlError(join.at, problem, `Add an equality on ${missing.join(' and ')} to ON.`);
  }
  return [...new Set([...versions.shard, ...versions.key].flatMap((part) => pairOf(part) ?? []))];
}

export function planTemporalJoin(planner: Planner, join: Join, asOf: Expr, parts: JoinParts): Flow {
  const versions = versionsOf(planner, join.at, join.right);
  const pairs = keyPairs(planner, join, versions, parts.pairs);
  const demoted = parts.pairs.filter((pair) => !pairs.includes(pair)).map(({ condition }) => condition);
  const [leftFields, rightFields] = parts.wanted(demoted);
  const timeType = commonType([asOf.type, versions.time.type]);
  const leftExprs = [coerce(asOf, timeType), ...pairs.map(({ left }) => left)];
  const rightExprs = [coerce(versions.time, timeType), ...pairs.map(({ right }) => right)];

  const left = storedSide(planner, join.left, parts.toLeft, leftFields, leftExprs);
  const right = versionStage(planner, versions, rightFields, rightExprs);
  if (!right.stage.appendOnly) throw notVersioned(join.at, 'the rows under its ROW_NUMBER can change');
  const { columns, values, conditionOf } = joinOutput(
    join,
    left,
    right.stage.columns.slice(0, -1),
    right.places,
  );
  const stage: Stage = {
    kind: 'temporal-join',
    type: join.type === 'left' ? 'left' : 'inner',
    inputs: [left.stage, right.stage],
    columns,
    key: left.stage.key,
    appendOnly: false,
    leftKey: left.indexes.slice(1),
    rightKey: right.indexes.slice(1),
    condition: conditionOf([...demoted, ...parts.residual]),
    leftTime: left.indexes[0]!,
    rightTime: right.indexes[0]!,
  };
  return { stage, values, filters: [] };
}

/** The time and key, then the fields, and last the delete flag. */
function versionStage(planner: Planner, versions: Versions, fields: number[], exprs: readonly Expr[]) {
  const demanded = columnsRead([...exprs, versions.deleted], new Set(fields));
  const flow = planner.plan(versions.relation, { fields: demanded, conditions: [] });
  const deleted = substitute(versions.deleted, flow.values);
  const numbers = new ExprNumbers();
  const outputs: Expr[] = [];
  const names: string[] = [];
  const positions = new Map<number, number>();
  const place = (expr: Expr, name: string, output = expr) => {
    if (!positions.has(numbers.of(expr))) {
      positions.set(numbers.of(expr), outputs.push(output) - 1);
      names.push(name);
    }
    return positions.get(numbers.of(expr))!;
  };
  const indexes = exprs.map((expr) => place(substitute(expr, flow.values), planner.fields.nameFor(expr)));
  const places = new Map<number, number>();
  for (const field of fields.sort((a, b) => a - b)) {
    const value = flow.values.get(field)!;
    // A view's filter may be all that keeps its columns from failing.
    const guarded = isMovable(value) ? value : buildCall('CASE', [deleted, literal(null, value.type), value]);
    places.set(field, place(value, planner.fields.nameOf(field), guarded));
  }
  return { stage: projected(planner, flow, [...outputs, deleted], [...names, 'deleted']), places, indexes };
}
