import type { GateNode, PlanNode, SinkNode, SourceNode } from '../sql/plan.js';
import { createAggregate } from './aggregate/aggregate.js';
import { createCalc } from './calc.js';
import { createLookupJoin, createRemoteLookup } from './joins/lookup.js';
import { createJoin } from './joins/regular.js';
import { createTemporalJoin } from './joins/temporal.js';
import type { Operator } from './operator.js';
import { createPin } from './pin.js';
import { createRank } from './rank.js';

/** `inputs` are the nodes that `node` reads, by port. */
export function createOperator(
  node: Exclude<PlanNode, SourceNode | GateNode | SinkNode>,
  inputs: readonly PlanNode[],
  { timeZone }: { readonly timeZone: string },
): Operator {
  switch (node.kind) {
    case 'calc':
      return createCalc(node, timeZone);
    case 'pin':
      return createPin(node, inputs[0]!, timeZone);
    case 'join':
      return createJoin(node, inputs, timeZone);
    case 'temporal-join':
      return createTemporalJoin(node, inputs, timeZone);
    case 'lookup-join':
      return createLookupJoin(node, inputs, timeZone);
    case 'remote-lookup':
      return createRemoteLookup(node, inputs[0]!, timeZone);
    case 'aggregate':
      return createAggregate(node, inputs[0]!);
    case 'rank':
      return createRank(node, inputs[0]!);
    case 'union':
      return { process: async (_port, deltas) => ({ deltas }) };
  }
}
