import { queryHash, type SinkFacts } from '../lanes/manifest-change.js';
import { sinkConnector } from '../sinks/registry.js';
import { sourceConnector } from '../sources/registry.js';
import { connectable } from '../sql/connectors/references.js';
import { connectorSpec } from '../sql/connectors/registry.js';
import type { DiscoveredKeys, Job } from '../sql/job.js';
import type { Plan } from '../sql/plan.js';
import type { Column } from '../values/types.js';
import { exclusiveOption, type Surroundings, sinkTargetOf } from './tables.js';

/** Asks the servers for the keys that the job does not declare. */
export async function discoverKeys(job: Job, surroundings: Surroundings): Promise<DiscoveredKeys> {
  const sources: [string, readonly Column[]][] = [];
  const sinks: [string, readonly string[]][] = [];
  for (const endpoint of job.endpoints) {
    if (endpoint.declaredKey) continue;
    const table = connectable(endpoint, surroundings);
    const { name, connector, roles } = table;
    const source = connectorSpec(connector).source?.(table.options);
    const isFeed = roles.includes('source') || (roles.includes('lookup') && !source?.remoteLookup);
    if (isFeed && source?.changes === 'keyed') {
      const key = await (await sourceConnector(connector)).discoverKey?.(table, surroundings.log);
      if (key) sources.push([name, key]);
    }
    if (roles.includes('sink')) {
      const key = await (await sinkConnector(connector)).discoverKey?.(table);
      if (key) sinks.push([name, key]);
    }
  }
  return { sources: Object.fromEntries(sources), sinks: Object.fromEntries(sinks) };
}

export interface BoundJob {
  readonly plan: Plan;
  /** By query hash. */
  readonly sinks: ReadonlyMap<string, SinkFacts>;
}

/** Plans the job against its servers, and creates the sinks that are missing. */
export async function bindJob(job: Job, surroundings: Surroundings): Promise<BoundJob> {
  const plan = job.plan(await discoverKeys(job, surroundings));
  const sinks = new Map<string, SinkFacts>();
  for (const query of plan.queries) {
    const target = sinkTargetOf(query, job, surroundings);
    const { empty } = await (await sinkConnector(target.table.connector)).prepare(target);
    sinks.set(queryHash(query), { empty, exclusive: exclusiveOption(target.table) });
  }
  return { plan, sinks };
}
