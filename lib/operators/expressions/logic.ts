import { ValueError } from '../../report/errors.js';
import { casterFor } from '../../values/cast.js';
import { comparatorFor } from '../../values/compare.js';
import { isApproximate, isBinary } from '../../values/families.js';
import type { SqlType, Value } from '../../values/types.js';
import { type Evaluate, type Evaluator, type Evaluators, strictByType } from './evaluator.js';

function equalityFor(type: SqlType): (a: Value, b: Value) => boolean {
  if (!isBinary(type) && !isApproximate(type)) return (a, b) => a === b;
  const compare = comparatorFor(type);
  return (a, b) => compare(a, b) === 0;
}

function ordering(holds: (order: number) => boolean): Evaluator {
  return strictByType((call) => {
    const compare = comparatorFor(call.args[0]!.type);
    return (a: Value, b: Value) => holds(compare(a, b));
  });
}

function extreme(sign: 1 | -1): Evaluator {
  return strictByType((call) => {
    const compare = comparatorFor(call.type);
    return (...values: Value[]) =>
      values.reduce((best, value) => (sign * compare(value, best) > 0 ? value : best));
  });
}

/** `AND` stops at the first false and `OR` at the first true, so an earlier test can guard a later one. */
function connective(decisive: boolean): Evaluator {
  return (_, args) => (row) => {
    let result: Value = !decisive;
    for (const arg of args) {
      const value = arg(row);
      if (value === decisive) return decisive;
      if (value === null) result = null;
    }
    return result;
  };
}

function is(expected: Value, outcome: boolean): Evaluator {
  return (_, [arg]) =>
    (row) =>
      (arg!(row) === expected) === outcome;
}

function distinctness(distinct: boolean): Evaluator {
  return (call, [first, second]) => {
    const equal = equalityFor(call.args[0]!.type);
    return (row) => {
      const a = first!(row);
      const b = second!(row);
      return (a === null || b === null ? a === b : equal(a, b)) !== distinct;
    };
  };
}

const inList: Evaluator = (call, [needle, ...list]) => {
  const { type } = call.args[0]!;
  const equal = equalityFor(type);
  const isConstant = (_: Evaluate, i: number) => call.args[i + 1]!.kind === 'literal' && !isBinary(type);
  const constants = new Set(list.filter(isConstant).map((item) => item([])));
  const others = list.filter((item, i) => !isConstant(item, i));
  return (row) => {
    const value = needle!(row);
    if (value === null) return null;
    if (constants.has(value)) return true;
    let result = constants.has(null) ? null : false;
    for (const other of others) {
      const item = other(row);
      if (item === null) result = null;
      else if (equal(value, item)) return true;
    }
    return result;
  };
};

export const LOGIC: Evaluators = {
  '=': strictByType((call) => equalityFor(call.args[0]!.type)),
  '<>': ordering((order) => order !== 0),
  '<': ordering((order) => order < 0),
  '<=': ordering((order) => order <= 0),
  '>': ordering((order) => order > 0),
  '>=': ordering((order) => order >= 0),
  'IS DISTINCT FROM': distinctness(true),
  'IS NOT DISTINCT FROM': distinctness(false),
  AND: connective(false),
  OR: connective(true),
  NOT: strictByType(() => (value: boolean) => !value),
  'IS NULL': is(null, true),
  'IS NOT NULL': is(null, false),
  'IS TRUE': is(true, true),
  'IS NOT TRUE': is(true, false),
  'IS FALSE': is(false, true),
  'IS NOT FALSE': is(false, false),
  IN: inList,
  CASE: (_, args) => (row) => {
    const last = args.length - 1;
    for (let i = 0; i < last; i += 2) if (args[i]!(row) === true) return args[i + 1]!(row);
    return args[last]!(row);
  },
  COALESCE: (_, args) => (row) => {
    for (const arg of args) {
      const value = arg(row);
      if (value !== null) return value;
    }
    return null;
  },
  GREATEST: extreme(1),
  LEAST: extreme(-1),
  RETYPE: (_, [arg]) => arg!,
  CAST: strictByType((call, timeZone) => casterFor(call.args[0]!.type, call.type, timeZone)),
  TRY_CAST: strictByType((call, timeZone) => {
    const cast = casterFor(call.args[0]!.type, call.type, timeZone);
    return (value: Value) => {
      try {
        return cast(value);
      } catch (error) {
        if (error instanceof ValueError) return null;
        throw error;
      }
    };
  }),
};
