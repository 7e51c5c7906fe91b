import { sameForm } from '../functions/casts.js';
import { buildCall, buildCast, coerce, literal } from '../functions/index.js';
import { LIMITS, limitError } from '../limits.js';
import type { Expr } from '../plan.js';
import { SqlError, unsupported } from '../sql-error.js';
import { withoutLosslessCasts } from './conditions.js';
import { column, columnsRead, measure, substitute } from './expressions.js';
import { type JoinParts, joinOutput, storedSide } from './join-parts.js';
import { joinKey } from './keys.js';
import type { Flow, Planner } from './planner.js';
import type { Join, Relation, Scan } from './relation.js';
import type { Stage } from './stage.js';

/** A table under its computed columns and views, with these and their filters written over its own fields. */
interface Unwrapped {
  readonly scan: Scan;
  readonly values: Map<number, Expr>;
  readonly conditions: Expr[];
}

function unwrap(relation: Relation): Unwrapped {
  if (relation.kind === 'scan') return { scan: relation, values: new Map(), conditions: [] };
  if (relation.kind !== 'filter' && relation.kind !== 'extend' && relation.kind !== 'pin')
    throw new Error('Not a table.');
  const table = unwrap(relation.input);
  const overTable = (expr: Expr) => {
    const result = substitute(expr, table.values);
    const { terms, depth } = measure(result);
    if (terms <= LIMITS.expressionTerms && depth <= LIMITS.expressionDepth) return result;
    throw limitError(
      relation.at,
      LIMITS.expressionTerms,
      'terms in an expression',
      'Compute it after the join.',
    );
  };
  if (relation.kind === 'filter') table.conditions.push(...relation.conditions.map(overTable));
  if (relation.kind === 'extend')
    for (const { field, expr } of relation.values) table.values.set(field, overTable(expr));
  return table;
}

export function planRemoteLookup(planner: Planner, join: Join, parts: JoinParts): Flow {
  const { scan, values: definitions, conditions } = unwrap(join.right);
  const overTable = (expr: Expr) => substitute(expr, definitions);

  // The server is asked for a column's own values, so a cast moves to the left side, and is checked again after.
  const keys = new Map<number, Expr>();
  const rechecked = parts.pairs.filter(({ left, right }) => {
    const target = withoutLosslessCasts(overTable(right));
    if (target.kind !== 'column' || keys.has(target.index)) return true;
    const isDirect = sameForm(left.type, target.type);
    keys.set(
      target.index,
      isDirect ? coerce(left, target.type) : buildCast(left, target.type, { orNull: true }),
    );
    return !isDirect;
  });
  if (keys.size === 0) {
    const fix =
      'Put a plain column of the table on one side of an equality, and the expression on the other.';
    throw new SqlError(join.at, 'A jdbc table is looked up by its own columns.', fix);
  }

  const written = [...rechecked.map(({ condition }) => condition), ...parts.residual];
  const [leftFields, rightFields] = parts.wanted(written);
  const outputs = rightFields.map((field) => definitions.get(field) ?? column(field, { kind: 'NULL' }));
  const wanted = columnsRead([...outputs, ...conditions], new Set(keys.keys()));
  const declaredKey = scan.fields.filter(
    ({ column }) => column.kind === 'physical' && scan.use.table.key?.includes(column.name),
  );
  const read = scan.fields.filter(
    (each) => each.column.kind === 'physical' && (wanted.has(each.field) || declaredKey.includes(each)),
  );
  const places = new Map(read.map(({ field }, index) => [field, index]));
  if ([...wanted].some((field) => !places.has(field))) {
    throw unsupported(
      join.at,
      'clock and random columns of a jdbc table in a lookup join',
      'Compute them after the join.',
    );
  }

  const left = storedSide(planner, join.left, parts.toLeft, leftFields, [...keys.values()]);
  const tableColumns = read.map(({ column: { name, type } }) => ({ name, type }));
  const { columns, values, conditionOf } = joinOutput(join, left, tableColumns, places);
  const tableKey = declaredKey.length > 0 ? declaredKey.map(({ field }) => places.get(field)!) : null;
  const stage: Stage = {
    kind: 'remote-lookup',
    type: join.type === 'left' ? 'left' : 'inner',
    inputs: [left.stage],
    columns,
    key: joinKey(
      join.type,
      { stage: left.stage, unique: false },
      {
        stage: { columns: tableColumns, key: tableKey },
        unique: tableKey !== null && declaredKey.every(({ field }) => keys.has(field)),
      },
    ),
    appendOnly: left.stage.appendOnly,
    leftKey: left.indexes,
    rightKey: [...keys.keys()].map((field) => places.get(field)!),
    condition: conditionOf([...conditions, ...written.map(overTable)]),
    table: { endpoint: planner.endpointOf(scan.use), columns: tableColumns },
  };

  // Computed after the join, a column of a row with no match must still be NULL.
  const unmatched = buildCall('IS NULL', [values.get([...keys.keys()][0]!)!]);
  for (const field of rightFields.filter((each) => definitions.has(each))) {
    const value = substitute(definitions.get(field)!, values);
    values.set(
      field,
      join.type === 'left' ? buildCall('CASE', [unmatched, literal(null, value.type), value]) : value,
    );
  }
  return { stage, values, filters: [] };
}
