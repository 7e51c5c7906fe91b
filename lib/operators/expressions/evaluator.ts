import type { Expr } from '../../sql/plan.js';
import type { Row, Value } from '../../values/types.js';

export type Call = Extract<Expr, { kind: 'call' }>;

export type Evaluate = (row: Row) => Value;

/** Runs once for each call in a plan. `args` are the call's arguments, compiled. */
export type Evaluator = (call: Call, args: readonly Evaluate[], timeZone: string) => Evaluate;

export type Evaluators = Readonly<Record<string, Evaluator>>;

/** The types that the planner checked fix the forms of its arguments. */
export type ValueFunction = (...values: never[]) => Value;

/** The result is NULL when any argument is. `choose` picks the function from the call's types. */
export function strictByType(choose: (call: Call, timeZone: string) => ValueFunction): Evaluator {
  return (call, args, timeZone) => {
    const apply = choose(call, timeZone) as (...values: Value[]) => Value;
    const [first, second] = args as [Evaluate, Evaluate];
    if (args.length === 1) {
      return (row) => {
        const a = first(row);
        return a === null ? null : apply(a);
      };
    }
    if (args.length === 2) {
      return (row) => {
        const a = first(row);
        if (a === null) return null;
        const b = second(row);
        return b === null ? null : apply(a, b);
      };
    }
    return (row) => {
      const values: Value[] = [];
      for (const arg of args) {
        const value = arg(row);
        if (value === null) return null;
        values.push(value);
      }
      return apply(...values);
    };
  };
}

export function strict(apply: ValueFunction): Evaluator {
  return strictByType(() => apply);
}

/** The text of a keyword argument, such as the unit of `EXTRACT`. */
export function keywordAt(call: Call, index: number): string {
  return (call.args[index] as Extract<Expr, { kind: 'literal' }>).text!;
}

/** Patterns and paths are nearly always constant, so one remembered result is cache enough. */
export function rememberLast<T>(
  prepare: (text: string, option?: string) => T,
): (text: string, option?: string) => T {
  let last: { text: string; option: string | undefined; result: T } | undefined;
  return (text, option) => {
    if (last?.text !== text || last.option !== option) last = { text, option, result: prepare(text, option) };
    return last.result;
  };
}
