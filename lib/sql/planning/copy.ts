import { isText } from '../../values/families.js';
import type { CopyQuery, Expr, Feed, SinkPlan } from '../plan.js';
import { allOf, conjuncts, withoutLosslessCasts } from './conditions.js';
import { columnsRead, rewrite, substitute } from './expressions.js';
import { columnOf, growsTooMuch } from './flow.js';
import type { SourceStage, Stage } from './stage.js';

interface RowByRow {
  readonly source: SourceStage;
  readonly filters: readonly Expr[];
  readonly outputs: readonly Expr[];
  /** The outputs that hold a clock or random call. */
  readonly volatile: ReadonlySet<number>;
}

function timesRead(exprs: readonly Expr[], index: number): number {
  let times = 0;
  for (const expr of exprs) {
    rewrite(expr, (part) => {
      if (part.kind === 'column' && part.index === index) times++;
      return undefined;
    });
  }
  return times;
}

/** The stage as one filter and one projection of a source, if it is no more than that. */
function rowByRow(stage: Stage): RowByRow | null {
  if (stage.kind === 'source') {
    return {
      source: stage,
      filters: [],
      outputs: stage.columns.map((_, index) => columnOf(stage, index)),
      volatile: new Set(),
    };
  }
  if (stage.kind !== 'calc' && stage.kind !== 'pin') return null;
  const input = rowByRow(stage.inputs[0]!);
  if (!input) return null;
  const passed = input.outputs.map(({ type }, index): Expr => ({ kind: 'column', index, type }));
  const outputs = stage.kind === 'calc' ? stage.outputs : [...passed, ...stage.values];
  const filters = stage.kind === 'calc' && stage.filter ? conjuncts(stage.filter) : [];
  // A call that is written once must give one value to all its readers.
  if ([...input.volatile].some((index) => timesRead(outputs, index) > 1 || timesRead(filters, index) > 0))
    return null;

  const values = new Map(input.outputs.entries());
  const exprs = [...outputs, ...filters];
  const inlined = exprs.map((expr) => substitute(expr, values));
  if (inlined.some((expr, index) => growsTooMuch(exprs[index]!, expr))) return null;
  const isVolatile = (expr: Expr, index: number) =>
    (stage.kind === 'pin' && index >= passed.length) ||
    [...columnsRead([expr])].some((read) => input.volatile.has(read));
  return {
    source: input.source,
    filters: [...input.filters, ...inlined.slice(outputs.length)],
    outputs: inlined.slice(0, outputs.length),
    volatile: new Set(outputs.flatMap((expr, index) => (isVolatile(expr, index) ? [index] : []))),
  };
}

/** Where only one of MySQL's two names is a pattern the other is constant, and a sink's key may still hold it. */
function withOriginInKey(feed: Feed, carried: ReadonlySet<number>): Feed {
  const origin = ['database_name', 'table_name']
    .map((name) =>
      feed.columns.findIndex((each) => each.kind === 'metadata' && each.name === name && isText(each.type)),
    )
    .filter((index) => carried.has(index) || feed.key.includes(index));
  return { ...feed, key: [...new Set([...origin, ...feed.key])] };
}

/** The query as a copy, if its sink's key and its feed's key determine each other with no chance of failure. */
export function asCopy(stage: Stage, sink: SinkPlan, timeZone: string): CopyQuery | null {
  if (sink.takes !== 'upserts' || !sink.key) return null;
  const copy = rowByRow(stage);
  if (copy?.source.feed.changes !== 'upserts') return null;
  const keyOutputs = sink.key.map((index) => withoutLosslessCasts(copy.outputs[index]!));
  const carried = columnsRead(keyOutputs);
  const feed = withOriginInKey(copy.source.feed, carried);
  const fits =
    keyOutputs.every(({ kind }) => kind !== 'call') &&
    carried.size === feed.key.length &&
    feed.key.every((index) => carried.has(index));
  return fits
    ? { kind: 'copy', sink, feeds: [feed], timeZone, filter: allOf(copy.filters), outputs: copy.outputs }
    : null;
}
