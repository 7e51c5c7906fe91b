import { BIGINT } from '../../values/types.js';
import { LIMITS, limitError } from '../limits.js';
import type { Expr } from '../plan.js';
import type { Relation, SortExpr } from '../planning/relation.js';
import { SqlError, unsupported } from '../sql-error.js';
import type { Call, Expression, Select, SelectItem } from '../syntax/tree.js';
import { bindCondition, bindExpression, type Clause } from './bind-expression.js';
import { bindFrom } from './bind-from.js';
import { proctimeOf } from './bind-table.js';
import { type Binder, stacked, withColumns, withFilter, withPins } from './binder.js';
import type { Catalog } from './catalog.js';
import { Grouping } from './grouping.js';
import { type Bound, type NamedColumn, Scope } from './scope.js';

export interface Numbering {
  readonly at: number;
  readonly field: number;
  readonly partitionBy: readonly Expr[];
  readonly orderBy: readonly SortExpr[];
}

export function bindSelect(binder: Binder, catalog: Catalog, select: Select): Bound {
  const from = bindFrom(binder, catalog, select.from);
  const proctime = select.groupBy ? undefined : proctimeOf(from.relation);
  const rows: Clause = { name: 'WHERE', scope: new Scope(from.columns), proctime };
  let { relation } = from;
  if (select.where)
    relation = withFilter(binder, relation, select.where.at, bindCondition(binder, rows, select.where));

  const grouping = new Grouping(binder);
  for (const expression of select.groupBy ?? []) addGroup(binder, grouping, rows, select, expression);
  const grouped: Clause = { ...rows, name: 'HAVING', aggregate: (call) => grouping.addCall(call, rows) };
  const having = select.having && bindCondition(binder, grouped, select.having);
  const numberings: Numbering[] = [];
  const rowNumber = (call: Call) => bindRowNumber(binder, { ...grouped, name: 'OVER' }, call, numberings);
  let columns = selectedColumns(binder, { ...grouped, name: 'the SELECT list', rowNumber }, select.items);
  let [numbering] = numberings;

  if (select.groupBy || having || grouping.hasCalls) {
    relation = grouping.relation(relation, select.at);
    if (having)
      relation = withFilter(
        binder,
        relation,
        select.having!.at,
        grouping.overGroups(having, select.having!.at),
      );
    columns = columns.map((column) => ({
      ...column,
      expr: grouping.overGroups(column.expr, column.at, numbering?.field),
    }));
    numbering &&= mapExprs(numbering, (expr) => grouping.overGroups(expr, numberings[0]!.at));
  }
  if (numbering) relation = withRank(binder, relation, numbering);
  const selected = withColumns(binder, relation, columns);
  return select.distinct ? distinct(binder, selected, select.at) : selected;
}

function addGroup(
  binder: Binder,
  grouping: Grouping,
  rows: Clause,
  select: Select,
  expression: Expression,
): void {
  const name = expression.kind === 'column' ? expression.path.at(-1)!.text : undefined;
  const isAlias =
    expression.kind === 'column' &&
    !rows.scope.find(expression.path) &&
    select.items.some(({ alias }) => alias?.text === name);
  if (expression.kind === 'number' || isAlias) {
    const problem = "GROUP BY takes neither a column's number nor an alias from the SELECT list.";
    throw new SqlError(expression.at, problem, 'Repeat the expression.');
  }
  const expr = bindExpression(binder, { ...rows, name: 'GROUP BY' }, expression);
  grouping.addGroup(expr, name ?? binder.fields.nameFor(expr));
}

function selectedColumns(binder: Binder, clause: Clause, items: readonly SelectItem[]): NamedColumn[] {
  const columns: NamedColumn[] = [];
  for (const { expression, alias } of items) {
    const { at } = expression;
    if (expression.kind === 'star' && !alias) {
      const expanded = clause.scope.expand(expression.qualifier);
      binder.budget.spend(expanded.length, at);
      for (const { name, expr } of expanded) columns.push({ name, at, expr });
    } else {
      const name =
        alias?.text ??
        (expression.kind === 'column' ? expression.path.at(-1)!.text : `EXPR$${columns.length}`);
      columns.push({ name, at, expr: bindExpression(binder, clause, expression) });
    }
    if (columns.length > LIMITS.columns) throw limitError(at, LIMITS.columns, 'columns', 'Select fewer.');
  }
  return columns;
}

function bindRowNumber(
  binder: Binder,
  clause: Clause,
  { at, args, over }: Call,
  numberings: Numbering[],
): Expr {
  if (numberings.length > 0)
    throw unsupported(at, 'two ROW_NUMBERs in one SELECT', 'Give each a subquery of its own.');
  if (args.length > 0 || over!.orderBy.length === 0) {
    throw new SqlError(
      at,
      'ROW_NUMBER takes no argument, and needs an order.',
      'Write ROW_NUMBER() OVER (PARTITION BY … ORDER BY …).',
    );
  }
  const number = rowNumberField(binder);
  numberings.push({
    at,
    field: number.index,
    partitionBy: over!.partitionBy.map((each) => bindExpression(binder, clause, each)),
    orderBy: over!.orderBy.map(({ expression, ...order }) => ({
      ...order,
      expr: bindExpression(binder, clause, expression),
    })),
  });
  return number;
}

export function rowNumberField(binder: Binder) {
  return binder.fields.add('ROW_NUMBER', { ...BIGINT, notNull: true });
}

function mapExprs(numbering: Numbering, change: (expr: Expr) => Expr): Numbering {
  return {
    ...numbering,
    partitionBy: numbering.partitionBy.map(change),
    orderBy: numbering.orderBy.map((order) => ({ ...order, expr: change(order.expr) })),
  };
}

export function withRank(binder: Binder, below: Relation, numbering: Numbering): Relation {
  const orderBy = numbering.orderBy.flatMap((order) => {
    const time = binder.fields.processingTime(order.expr);
    if (!time) return order;
    if (time.arrival) return [order, { ...order, expr: time.arrival }];
    const fix =
      'Declare a column AS PROCTIME() in the table whose changes should set the order, and order by that.';
    throw unsupported(
      numbering.at,
      'an order by a PROCTIME() that is taken after a join, a union or an aggregate',
      fix,
    );
  });
  const [input, pinnedNumbering] = withPins(binder, below, (pinned) =>
    mapExprs({ ...numbering, orderBy }, pinned),
  );
  return stacked({ kind: 'rank', input, ...pinnedNumbering });
}

/** An aggregate with no calls. */
export function distinct(binder: Binder, { relation, columns }: Bound, at: number): Bound {
  const grouping = new Grouping(binder);
  const grouped = columns.map((column) => ({ ...column, expr: grouping.addGroup(column.expr, column.name) }));
  return { relation: grouping.relation(relation, at), columns: grouped };
}
