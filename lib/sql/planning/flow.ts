import type { Column } from '../../values/types.js';
import { LIMITS } from '../limits.js';
import type { Expr } from '../plan.js';
import { allOf, conjuncts } from './conditions.js';
import { column, ExprNumbers, measure, substitute } from './expressions.js';
import { calcKey, carrierOf } from './keys.js';
import type { Flow, Planner } from './planner.js';
import type { Stage } from './stage.js';

const LARGEST_INLINED = 1000;
const MOST_GROWTH = 100;

/** Inlining copies an expression for each use, so layer upon layer of it could grow without end. */
export function growsTooMuch(before: Expr, after: Expr): boolean {
  const { terms, depth } = measure(after);
  return (
    terms > Math.max(LARGEST_INLINED, measure(before).terms + MOST_GROWTH) || depth > LIMITS.expressionDepth
  );
}

export function columnOf(stage: Pick<Stage, 'columns'>, index: number): Expr {
  return column(index, stage.columns[index]!.type);
}

/** A flow with nothing pending, from each field's place among the stage's columns. */
export function flowOf(stage: Stage, places: Iterable<readonly [field: number, index: number]>): Flow {
  return {
    stage,
    values: new Map([...places].map(([field, index]) => [field, columnOf(stage, index)])),
    filters: [],
  };
}

/** The expressions over the flow's stage, after a calc is made if they would grow too much. */
export function inlined(planner: Planner, flow: Flow, exprs: readonly Expr[]): [Flow, Expr[]] {
  const results = exprs.map((expr) => substitute(expr, flow.values));
  if (!results.some((result, index) => growsTooMuch(exprs[index]!, result))) return [flow, results];
  const { stage, places } = stored(planner, flow, flow.values.keys(), []);
  const settled = flowOf(stage, places);
  return [settled, exprs.map((expr) => substitute(expr, settled.values))];
}

export function filtered(planner: Planner, flow: Flow, conditions: readonly Expr[]): Flow {
  const [base, filters] = inlined(planner, flow, conditions);
  return { ...base, filters: [...base.filters, ...filters.flatMap(conjuncts)] };
}

/** Exactly these outputs, which are over the flow's stage, in this order. */
export function projected(
  planner: Planner,
  flow: Flow,
  outputs: readonly Expr[],
  names: readonly string[],
): Stage {
  const { stage, filters } = flow;
  const isIdentity =
    outputs.length === stage.columns.length &&
    outputs.every((output, index) => output.kind === 'column' && output.index === index);
  if (isIdentity && filters.length === 0) return stage;
  for (const expr of [...filters, ...outputs]) planner.budget.spend(measure(expr).terms, planner.at);
  const calc = {
    kind: 'calc',
    inputs: [stage],
    columns: outputs.map(({ type }, index): Column => ({ name: names[index]!, type })),
    appendOnly: stage.appendOnly,
    filter: allOf(filters),
    outputs,
  } as const;
  return { ...calc, key: calcKey(calc) };
}

export interface Laid {
  readonly stage: Stage;
  /** Where each asked field is. */
  readonly places: ReadonlyMap<number, number>;
  /** Where each asked expression is. */
  readonly indexes: readonly number[];
}

/** For a reader that keeps its input's rows: only what is asked, and the key, which makes an update one write. */
export function stored(planner: Planner, flow: Flow, fields: Iterable<number>, exprs: readonly Expr[]): Laid {
  return laidOut(planner, flow, [...fields], exprs, true);
}

/** For a reader that keeps no rows, so spare columns do no harm. */
export function computed(planner: Planner, flow: Flow, exprs: readonly Expr[]): Laid {
  return laidOut(planner, flow, [], exprs, false);
}

function laidOut(
  planner: Planner,
  flow: Flow,
  fields: number[],
  exprs: readonly Expr[],
  keepsRows: boolean,
): Laid {
  const { stage } = flow;
  const numbers = new ExprNumbers();
  const distinct = new Map<number, { expr: Expr; name: string }>();
  const add = (expr: Expr, name: string) => {
    if (!distinct.has(numbers.of(expr))) distinct.set(numbers.of(expr), { expr, name });
    return expr;
  };
  const ofFields = fields
    .sort((a, b) => a - b)
    .map((field) => add(flow.values.get(field)!, planner.fields.nameOf(field)));
  const ofExprs = exprs.map((expr) => add(substitute(expr, flow.values), planner.fields.nameFor(expr)));
  for (const key of (keepsRows && stage.key) || []) {
    if (carrierOf([...ofFields, ...ofExprs], key) < 0) add(columnOf(stage, key), stage.columns[key]!.name);
  }

  const wanted = [...distinct.values()];
  const needsNoCalc =
    flow.filters.length === 0 &&
    wanted.every(({ expr }) => expr.kind === 'column') &&
    (!keepsRows || wanted.length === stage.columns.length);
  const positions = new Map(
    wanted.map(({ expr }, index) => [
      numbers.of(expr),
      needsNoCalc && expr.kind === 'column' ? expr.index : index,
    ]),
  );
  const placeOf = (expr: Expr) => positions.get(numbers.of(expr))!;
  return {
    stage: needsNoCalc
      ? stage
      : projected(
          planner,
          flow,
          wanted.map(({ expr }) => expr),
          wanted.map(({ name }) => name),
        ),
    places: new Map(fields.map((field, index) => [field, placeOf(ofFields[index]!)])),
    indexes: ofExprs.map(placeOf),
  };
}
