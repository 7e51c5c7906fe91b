import { isText } from '../../values/families.js';
import { formatType } from '../../values/text.js';
import type { Expr } from '../plan.js';
import type { JoinType } from '../syntax/tree.js';
import { withoutInjectiveCasts } from './conditions.js';
import { Dependencies } from './dependencies.js';
import type { Stage, StageOf } from './stage.js';

type Key = readonly number[] | null;

/**
 * An operator that cuts a batch keeps its input's one key true, and no other. So each key here rests only
 * on the keys of the direct inputs, and on what holds within a row.
 */
export function isUniqueOn(stage: Stage, columns: readonly number[]): boolean {
  if (!stage.key) return false;
  return (
    stage.key.every((key) => columns.includes(key)) || new Dependencies(stage, 'always').tellApart(columns)
  );
}

/** The output that carries an input column with no two values merged, or -1. */
export function carrierOf(outputs: readonly Expr[], index: number): number {
  return outputs.findIndex((output) => {
    const bare = withoutInjectiveCasts(output);
    return bare.kind === 'column' && bare.index === index;
  });
}

export function calcKey(calc: Omit<StageOf<'calc'>, 'key'>): Key {
  const input = calc.inputs[0]!;
  const carriers = input.key?.map((index) => carrierOf(calc.outputs, index));
  if (!carriers?.includes(-1)) return carriers ?? null;

  // A key column that was dropped may still be a constant, or equal to one that was kept.
  const width = calc.outputs.length;
  const keyColumns = input.key!.map(
    (index) => ({ kind: 'column', index, type: input.columns[index]!.type }) as const,
  );
  const widened: Stage = {
    ...calc,
    outputs: [...calc.outputs, ...keyColumns],
    columns: [...calc.columns, ...input.key!.map((index) => input.columns[index]!)],
    key: keyColumns.map((_, offset) => width + offset),
  };
  return new Dependencies(widened, 'always').smallestKey(width);
}

export interface JoinSide {
  readonly stage: Pick<Stage, 'columns' | 'key'>;
  /** Each row of the other side matches at most one of this side. */
  readonly unique: boolean;
}

export function joinKey(type: JoinType, left: JoinSide, right: JoinSide): Key {
  const leftKey = left.stage.key;
  const rightKey = right.stage.key?.map((index) => index + left.stage.columns.length) ?? null;
  if (leftKey && right.unique && (type === 'inner' || type === 'left')) return leftKey;
  if (rightKey && left.unique && (type === 'inner' || type === 'right')) return rightKey;
  if (!leftKey || !rightKey) return null;
  // Else a left row with a NULL key and no match could not be told from such a right row.
  const showsSide = [left, right].some(({ stage }) =>
    stage.key!.some((index) => stage.columns[index]!.type.notNull),
  );
  return type === 'full' && !showsSide ? null : [...leftKey, ...rightKey];
}

/** Branches that each have a key, and that are labelled with different constants. */
export function unionKey(branches: readonly Stage[]): Key {
  if (branches.some(({ key }) => !key)) return null;
  const labels = branches[0]!.columns
    .map((_, index) => ({ index, texts: branches.map((branch) => constantAt(branch, index)) }))
    .filter(({ texts }) => !texts.includes(undefined) && new Set(texts).size > 1)
    .filter(({ index }) => new Set(branches.map((branch) => constantKind(branch, index))).size === 1);
  const tellsApart = (chosen: typeof labels) =>
    new Set(branches.map((_, branch) => JSON.stringify(chosen.map(({ texts }) => texts[branch])))).size ===
    branches.length;
  const single = labels.find((label) => tellsApart([label]));
  if (!single && !tellsApart(labels)) return null;
  const chosen = (single ? [single] : labels).map(({ index }) => index);
  return [...new Set([...chosen, ...branches.flatMap(({ key }) => key!)])];
}

function constantExpr(branch: Stage, index: number): Expr | undefined {
  return branch.kind === 'calc' ? withoutInjectiveCasts(branch.outputs[index]!) : undefined;
}

function constantAt(branch: Stage, index: number): string | null | undefined {
  const expr = constantExpr(branch, index);
  return expr?.kind === 'literal' ? expr.text : undefined;
}

/** Literals of one kind are equal only if their texts are. */
function constantKind(branch: Stage, index: number): string {
  const { type } = constantExpr(branch, index)!;
  return isText(type) ? 'text' : formatType(type);
}
