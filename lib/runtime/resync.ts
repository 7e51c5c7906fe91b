import { loadManifest } from '../lanes/manifest.js';
import type { Store } from '../lanes/store.js';
import { UsageError } from '../report/errors.js';
import type { Job } from '../sql/job.js';
import { suggestion } from '../sql/suggestion.js';
import { makeRequest } from './requests.js';
import { declaredName } from './resync-plan.js';

/** Asks for tables to be read again, all of them if none is named. The request outlives any restart. */
export async function requestResync(job: Job, store: Store, tables: readonly string[]): Promise<number> {
  const known = [...new Set(job.plan().queries.flatMap(({ feeds }) => feeds.map(declaredName)))];
  const unknown = tables.find((table) => !known.includes(table));
  if (unknown !== undefined) {
    throw new UsageError(
      `The job reads no table named ${JSON.stringify(unknown)}.`,
      `${suggestion(unknown, known)}Name tables as the job declares them: ${known.join(', ')}.`,
    );
  }
  const takenUp = (await loadManifest(store))?.resync ?? 0;
  return makeRequest(store, { tables: tables.length > 0 ? tables : null, takenUp });
}
