import { isInteger } from '../../values/families.js';
import { BIGINT } from '../../values/types.js';
import { literal } from '../functions/index.js';
import { LIMITS, limitError } from '../limits.js';
import type { Expr } from '../plan.js';
import { SqlError } from '../sql-error.js';
import { isMovable, split, withoutLosslessCasts } from './conditions.js';
import { columnsRead, readsOnly } from './expressions.js';
import { filtered, flowOf, stored } from './flow.js';
import type { Demand, Flow, Planner } from './planner.js';
import type { Rank } from './relation.js';
import type { Stage } from './stage.js';

export const FIRST_ROW = literal(1n, BIGINT);
const MIRRORED: Readonly<Record<string, string>> = { '>=': '<=', '>': '<', '=': '=' };

function wholeNumber(expr: Expr): number | undefined {
  const bare = withoutLosslessCasts(expr);
  const isWhole = bare.kind === 'literal' && bare.text !== null && isInteger(bare.type);
  return isWhole ? Number(bare.text) : undefined;
}

/** The highest row number that passes, and whether all lower ones pass too. */
function boundOf(condition: Expr, field: number): { most: number; exact: boolean } | undefined {
  if (condition.kind !== 'call') return undefined;
  const place = condition.args.findIndex((arg) => arg.kind === 'column' && arg.index === field);
  const name = place === 0 ? condition.name : place === 1 && MIRRORED[condition.name];
  const numbers = condition.args.filter((_, index) => index !== place).map(wholeNumber);
  if (!name || !['<=', '<', '=', 'IN'].includes(name) || numbers.includes(undefined)) return undefined;
  const most = Math.max(...(numbers as number[])) - Number(name === '<');
  return { most, exact: most >= 1 && (name === '<=' || name === '<' || most === 1) };
}

/** How many rows the conditions let through, and the conditions that this does not settle. */
export function rankLimit({ field }: Rank, conditions: readonly Expr[]): { limit: number; rest: Expr[] } {
  const bounds = conditions.map((condition) => boundOf(condition, field));
  return {
    limit: Math.max(
      1,
      bounds.reduce((least, bound) => Math.min(least, bound?.most ?? Infinity), Infinity),
    ),
    rest: conditions.filter((_, index) => !bounds[index]?.exact),
  };
}

export function planRank(planner: Planner, rank: Rank, demand: Demand): Flow {
  if (!columnsRead(demand.conditions, new Set(demand.fields)).has(rank.field))
    return planner.plan(rank.input, demand);
  const { limit, rest } = rankLimit(rank, demand.conditions);
  if (limit === Infinity) {
    const fix = 'Put it in a subquery as rn, and filter that with WHERE rn <= N or rn = 1.';
    throw new SqlError(rank.at, 'ROW_NUMBER has no upper bound.', fix);
  }
  if (limit > LIMITS.topN) throw limitError(rank.at, LIMITS.topN, 'rows in a top-N', 'Keep fewer rows.');

  const partitioning = columnsRead(rank.partitionBy.filter(({ kind }) => kind === 'column'));
  const [conditions, kept] = split(
    rest,
    (each) => isMovable(each) && readsOnly(each, (field) => partitioning.has(field)),
  );
  const passed = columnsRead(kept, new Set(demand.fields));
  const numbered = passed.delete(rank.field) && limit > 1;
  const exprs = [...rank.partitionBy, ...rank.orderBy.map(({ expr }) => expr)];
  const input = planner.plan(rank.input, { fields: columnsRead(exprs, new Set(passed)), conditions });
  const { stage, places, indexes } = stored(planner, input, passed, exprs);

  const partitionBy = [...new Set(indexes.slice(0, rank.partitionBy.length))];
  const width = stage.columns.length;
  const number = { name: planner.fields.nameOf(rank.field), type: FIRST_ROW.type };
  const keyOfMany = numbered ? [...partitionBy, width] : stage.key;
  const ranked: Stage = {
    kind: 'rank',
    inputs: [stage],
    columns: numbered ? [...stage.columns, number] : stage.columns,
    key: limit === 1 ? partitionBy : keyOfMany,
    appendOnly: false,
    partitionBy,
    orderBy: rank.orderBy.map(({ descending, nullsFirst }, index) => ({
      column: indexes[rank.partitionBy.length + index]!,
      descending,
      nullsFirst,
    })),
    limit,
    numbered,
  };
  const flow = flowOf(ranked, numbered ? [...places, [rank.field, width]] : places);
  return filtered(
    planner,
    limit > 1 ? flow : { ...flow, values: new Map(flow.values).set(rank.field, FIRST_ROW) },
    kept,
  );
}
