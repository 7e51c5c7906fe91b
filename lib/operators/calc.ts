import type { CalcNode } from '../sql/plan.js';
import type { Value } from '../values/types.js';
import { causeOf } from './bad-value.js';
import { compileExpr } from './expressions/compile.js';
import type { Delta, Operator } from './operator.js';

export function createCalc(node: CalcNode, timeZone: string): Operator {
  const filter = node.filter && compileExpr(node.filter, { timeZone });
  const outputs = node.outputs.map((output) => compileExpr(output, { timeZone }));
  return {
    async process(_port, input, context) {
      const deltas: Delta[] = [];
      for (const delta of input) {
        let column = -1;
        try {
          if (filter && filter(delta.row) !== true) continue;
          const row: Value[] = [];
          for (column = 0; column < outputs.length; column++) row.push(outputs[column]!(delta.row));
          deltas.push({ row, count: delta.count });
        } catch (error) {
          context.reject({ delta, column: node.columns[column]?.name ?? 'WHERE', cause: causeOf(error) });
        }
      }
      return { deltas };
    },
  };
}
