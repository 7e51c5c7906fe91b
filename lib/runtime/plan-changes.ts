import type { Manifest } from '../lanes/manifest.js';
import { queryHash } from '../lanes/manifest-change.js';
import type { Plan } from '../sql/plan.js';

export interface PlanChange {
  readonly sink: string;
  readonly change: 'kept' | 'rebuilt' | 'added' | 'removed';
}

/** What running `plan` would do to the queries of `manifest`, sink by sink. */
export function planChanges(manifest: Manifest | undefined, plan: Plan): PlanChange[] {
  const running = new Map(manifest?.queries.map(({ query, hash }) => [query.sink.endpoint.name, hash]));
  const changes = plan.queries.map((query): PlanChange => {
    const sink = query.sink.endpoint.name;
    const hash = running.get(sink);
    running.delete(sink);
    if (hash === undefined) return { sink, change: 'added' };
    return { sink, change: hash === queryHash(query) ? 'kept' : 'rebuilt' };
  });
  return [...changes, ...[...running.keys()].map((sink): PlanChange => ({ sink, change: 'removed' }))];
}
