import type { Feed, GateNode, PlanNode, SinkNode, SourceNode } from '../plan.js';

type Nested<Node> = Node extends unknown
  ? Omit<Node, 'inputs'> & { readonly inputs: readonly Stage[] }
  : never;

export type SourceStage = Omit<SourceNode, 'inputs' | 'feed'> & {
  readonly inputs: readonly Stage[];
  readonly feed: Feed;
};

/** A plan node that holds its inputs, not their indexes. Gates and the sink are added when a query is laid flat. */
export type Stage = SourceStage | InnerStage;
type InnerStage = Nested<Exclude<PlanNode, SourceNode | GateNode | SinkNode>>;

export type StageOf<Kind extends Stage['kind']> = Extract<Stage, { kind: Kind }>;

/** Stands for a source's key until its server has been asked. */
export const SERVER_KEY = "(the server's key)";
