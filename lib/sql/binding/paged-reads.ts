import { type Notice, SqlError } from '../sql-error.js';
import type { BoundInsert } from './bind-insert.js';
import type { TableUse } from './table-use.js';
import { targetOf } from './target.js';

function pagedSources({ sources }: BoundInsert): TableUse[] {
  return [...new Set(sources)].filter(({ spec, resolved }) => spec.source?.(resolved).paged);
}

/** A paged read is no snapshot: it sees what the job itself writes, and in a circle it might never end. */
export function checkPagedReads(inserts: readonly BoundInsert[], notices: Notice[]): void {
  const flows = inserts.flatMap((insert) =>
    pagedSources(insert).map((use) => ({
      at: insert.at,
      use,
      from: targetOf(use),
      to: targetOf(insert.sink),
    })),
  );
  const written = new Set(inserts.map(({ sink }) => targetOf(sink)));
  for (const { at, use, from, to } of flows.filter((flow) => written.has(flow.from))) {
    const reached = new Set([to]);
    for (const target of reached) for (const flow of flows) if (flow.from === target) reached.add(flow.to);
    if (reached.has(from)) {
      throw new SqlError(
        at,
        `The rows of table ${use.table.name} are written back to it, so its read would take in its own results.`,
        'Write to another table.',
      );
    }
    notices.push({
      level: 'warning',
      at,
      text: `Table ${use.table.name} is read once, and this job also writes it: this query misses what is written after the read.`,
    });
  }
}
