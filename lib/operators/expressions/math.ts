import { randomInt, randomUUID } from 'node:crypto';
import { ValueError } from '../../report/errors.js';
import { type Evaluator, type Evaluators, strict } from './evaluator.js';

/** Adding zero turns -0 into 0. */
function double(apply: (a: number, b: number) => number): Evaluator {
  return strict((a: number, b: number) => apply(a, b) + 0);
}

export const MATH: Evaluators = {
  SQRT: double(Math.sqrt),
  EXP: double(Math.exp),
  LN: double(Math.log),
  LOG10: double(Math.log10),
  LOG2: double((x) => Math.log(x) / Math.LN2),
  LOG: double((base, x) => (x === undefined ? Math.log(base) : Math.log(x) / Math.log(base))),
  POWER: double(Math.pow),
  DEGREES: double((x) => x * (180 / Math.PI)),
  RADIANS: double((x) => x * (Math.PI / 180)),
  SIN: double(Math.sin),
  COS: double(Math.cos),
  TAN: double(Math.tan),
  COT: double((x) => 1 / Math.tan(x)),
  ASIN: double(Math.asin),
  ACOS: double(Math.acos),
  ATAN: double(Math.atan),
  ATAN2: double(Math.atan2),
  SINH: double(Math.sinh),
  COSH: double(Math.cosh),
  TANH: double(Math.tanh),
  RAND: () => () => Math.random(),
  RAND_INTEGER: strict((bound: number) => {
    if (bound <= 0) throw new ValueError(`RAND_INTEGER takes a positive bound, not ${bound}`);
    return randomInt(bound);
  }),
  UUID: () => () => randomUUID(),
};
