import { isTimestamp } from '../../values/families.js';
import { formatType } from '../../values/text.js';
import { buildCall, coerce, commonType, isVolatile } from '../functions/index.js';
import { withNotNull } from '../functions/type-rules.js';
import { LIMITS, tooManyTables } from '../limits.js';
import type { Expr } from '../plan.js';
import { conjuncts } from '../planning/conditions.js';
import { hasPart } from '../planning/expressions.js';
import { baseOf, type Join as JoinRelation } from '../planning/relation.js';
import { SqlError, unsupported } from '../sql-error.js';
import type { Alias, Expression, From, Join, Name, TableReference } from '../syntax/tree.js';
import { bindCondition, bindExpression } from './bind-expression.js';
import { bindTable } from './bind-table.js';
import { type Binder, placed, stacked, withColumns } from './binder.js';
import type { Catalog, View } from './catalog.js';
import { type Bound, type NamedColumn, Scope } from './scope.js';
import { checkRole, useTable } from './table-use.js';

export function bindFrom(binder: Binder, catalog: Catalog, from: From): Bound {
  switch (from.kind) {
    case 'join':
      return bindJoin(binder, catalog, from);
    case 'subquery':
      return aliased(binder.bind(from.query, catalog), from.alias, undefined);
    case 'table':
      if (!from.asOf) return bindReference(binder, catalog, from);
      throw new SqlError(
        from.asOf.at,
        'FOR SYSTEM_TIME AS OF belongs on the right side of a join.',
        'Swap the two tables.',
      );
  }
}

function renamed(bound: Bound, names: readonly Name[] | undefined): Bound {
  if (!names) return bound;
  if (names.length !== bound.columns.length) {
    const problem = `This lists ${names.length} names for ${bound.columns.length} columns.`;
    throw new SqlError(names[0]!.at, problem, 'Give each column one name.');
  }
  return {
    ...bound,
    columns: bound.columns.map((column, index) => ({ ...column, name: names[index]!.text })),
  };
}

function aliased(bound: Bound, alias: Alias | undefined, name: string | undefined): Bound {
  const table = alias?.name.text ?? name;
  return {
    ...bound,
    columns: renamed(bound, alias?.columns).columns.map((column) => ({ ...column, table })),
  };
}

export function bindView(binder: Binder, view: View): Bound {
  binder.usedViews.add(view);
  return renamed(binder.bind(view.query, view.catalog), view.columns);
}

function bindReference(binder: Binder, catalog: Catalog, { at, path, hints, alias }: TableReference): Bound {
  const entry = catalog.get(path);
  const name = path.at(-1)!.text;
  if (entry.kind === 'view') {
    if (hints[0])
      throw new SqlError(
        hints[0].key.at,
        'A view has no options.',
        'Put the hint on the table inside the view.',
      );
    return aliased(bindView(binder, entry), alias, name);
  }
  if (binder.uses.length >= LIMITS.tablesInQuery) throw tooManyTables(at);
  const use = useTable(binder, entry, hints);
  binder.uses.push(use);
  return aliased(bindTable(binder, use, at), alias, name);
}

function bindJoin(binder: Binder, catalog: Catalog, join: Join): Bound {
  const { at, type } = join;
  const left = bindFrom(binder, catalog, join.left);
  const right =
    join.right.kind === 'table'
      ? bindReference(binder, catalog, join.right)
      : bindFrom(binder, catalog, join.right);
  binder.budget.spend(left.columns.length + right.columns.length, at);
  const leftTables = new Set(left.columns.map(({ table }) => table));
  const repeated = right.columns.find(({ table }) => table !== undefined && leftTables.has(table));
  if (repeated)
    throw new SqlError(
      join.right.at,
      `FROM has two tables named ${repeated.table}.`,
      'Give each an alias of its own.',
    );

  const merged = usingPairs(join, left, right);
  const on = join.on
    ? conjuncts(
        bindCondition(binder, { name: 'ON', scope: new Scope([...left.columns, ...right.columns]) }, join.on),
      )
    : merged.map((pair) =>
        placed(
          at,
          () =>
            buildCall(
              '=',
              pair.map(({ expr }) => expr),
            ),
          `Column ${pair[0].name}: `,
        ),
      );
  if (on.some((condition) => hasPart(condition, isVolatile))) {
    throw unsupported(
      join.on!.at,
      'clock and random functions in ON',
      'Select the value in a subquery, or test it in WHERE.',
    );
  }
  const written = join.right.kind === 'table' ? join.right.asOf : undefined;
  const asOf = written ? bindAsOf(binder, join, written, left, right) : null;
  const relation = stacked({ kind: 'join', at, type, left: left.relation, right: right.relation, on, asOf });

  const inUsing = new Set(merged.flat());
  const output = (column: NamedColumn, side: 'left' | 'right'): NamedColumn => {
    const isPadded = type !== 'inner' && type !== side;
    const expr: Expr = isPadded
      ? { ...column.expr, type: withNotNull(column.expr.type, false) }
      : column.expr;
    return { ...column, expr, qualifiedOnly: column.qualifiedOnly || inUsing.has(column) };
  };
  const common = merged.map(([a, b]): NamedColumn => {
    const exprs = [output(a, 'left').expr, output(b, 'right').expr];
    const expr = placed(at, () =>
      type === 'full'
        ? buildCall('COALESCE', exprs)
        : coerce(exprs[type === 'right' ? 1 : 0]!, commonType(exprs.map((each) => each.type))),
    );
    return { name: a.name, at, expr };
  });
  return withColumns(binder, relation, [
    ...common,
    ...left.columns.map((column) => output(column, 'left')),
    ...right.columns.map((column) => output(column, 'right')),
  ]);
}

function usingPairs({ at, using }: Join, left: Bound, right: Bound): [NamedColumn, NamedColumn][] {
  if (!using) return [];
  const [leftScope, rightScope] = [new Scope(left.columns), new Scope(right.columns)];
  const names =
    using === 'natural'
      ? leftScope
          .expand([])
          .map(({ name }) => ({ at, text: name }))
          .filter((name) => rightScope.find([name]))
      : using;
  return names.map((name) => [leftScope.get([name]), rightScope.get([name])]);
}

function bindAsOf(
  binder: Binder,
  join: Join,
  written: Expression,
  left: Bound,
  right: Bound,
): JoinRelation['asOf'] {
  if (join.type === 'right' || join.type === 'full') {
    throw unsupported(
      join.at,
      `${join.type.toUpperCase()} JOIN with FOR SYSTEM_TIME AS OF`,
      'Use JOIN or LEFT JOIN.',
    );
  }
  const time = bindExpression(
    binder,
    { name: 'FOR SYSTEM_TIME AS OF', scope: new Scope(left.columns) },
    written,
  );
  if (binder.fields.processingTime(time)) {
    const base = baseOf(right.relation);
    if (base.kind !== 'scan' || !base.source.remoteLookup) return 'lookup';
    checkRole(base.use, 'lookup');
    return 'remote-lookup';
  }
  if (isTimestamp(time.type) && !hasPart(time, isVolatile)) return time;
  const found = isTimestamp(time.type) ? 'reads the clock' : `is ${formatType(time.type)}`;
  const fix = 'Use a TIMESTAMP column of the left table, or one declared AS PROCTIME().';
  throw new SqlError(
    written.at,
    `FOR SYSTEM_TIME AS OF needs a time of the left row, and this ${found}.`,
    fix,
  );
}
