import { BinloomError } from '../../../report/errors.js';
import type { Feed } from '../capture/feed.js';
import type { Link } from '../capture/link.js';
import { LAST_MINOR } from '../capture/outbox.js';
import { shardPrefix } from '../capture/row-builder.js';
import { recoverFromUnloggedChange } from '../capture/schemas.js';
import { isBefore } from '../log/position.js';
import { quoteTable } from '../schema/table-schema.js';
import { GRANT_FIX, isDenied } from '../server/server-error.js';
import type { ChunkRows } from './chunk.js';
import { markOf } from './loads.js';
import { type Chunk, leaveOut, type Readers } from './readers.js';

/** Ends the loading of a feed that has no table left to read. Returns whether that was its first load. */
function completeFeed({ state: { catalog, loads }, outbox }: Link, feed: Feed, time: number): boolean {
  const { resync, record } = feed;
  if (!record || feed.loadsLeft > 0) return false;
  if (resync) {
    outbox.sweepUnmarked(feed, [], resync.mark, time);
    feed.resync = null;
    for (const shard of resync.afterwards) if (!shard.table.dropped) loads.reload(shard, true);
  }
  if (feed.mode === 'snapshot' && feed.loadsLeft === 0) {
    for (const shard of [...feed.shards.values()]) catalog.detach(shard);
    catalog.feeds.delete(feed);
    record.finished = true;
  }
  const isFirst = !record.loaded;
  record.loaded = true;
  return isFirst;
}

/** Sends the outbox, with the end of the loading of those feeds that have come to it. Call `clear` first. */
export async function sendCompleting(link: Link, feeds: Iterable<Feed>, time: number): Promise<void> {
  const loaded = [...feeds].filter((feed) => completeFeed(link, feed, time));
  await link.outbox.send(false);
  for (const feed of loaded) link.context.loaded(feed.running.id);
}

async function sendChunk(
  link: Link,
  readers: Readers,
  chunk: Chunk,
  read: ChunkRows,
  time: number,
): Promise<void> {
  const { outbox, state, touched } = link;
  const { load } = chunk;
  const { shard } = load;
  leaveOut(chunk, read, [...chunk.forgotten, ...touched.of(load)]);
  const { rows, failures } = read;
  if (failures.size > 0) outbox.bad.push(...rows.flatMap((row) => failures.get(row)?.input ?? []));
  await outbox.clear();

  const feed = shard.feed.running.id;
  const { track, ordinal: major } = outbox;
  const mark = markOf(shard);
  for (const row of rows) {
    const failure = failures.size > 0 ? failures.get(row) : undefined;
    if (failure?.keyIsKnown === false) continue;
    const change = {
      kind: failure ? 'delete' : 'put',
      feed,
      track,
      major,
      minor: LAST_MINOR,
      snapshot: true,
      row,
    } as const;
    outbox.changes.push(mark === undefined ? change : { ...change, mark });
  }
  for (const change of chunk.repeats.values()) {
    outbox.changes.push({
      ...change,
      major,
      minor: LAST_MINOR,
      snapshot: true,
      ...(mark !== undefined && { mark }),
    });
  }
  load.used = true;
  load.ranges = load.ranges.flatMap((range) => (range === chunk.range ? read.rest : range));
  state.loads.progress.rows += rows.length;
  if (load.ranges.length === 0) {
    if (load.mark !== null) outbox.sweepUnmarked(shard.feed, shardPrefix(shard), load.mark, time * 1000);
    state.loads.remove(shard);
    state.loads.progress.tablesDone++;
  }
  const sending = sendCompleting(link, [shard.feed], time * 1000);
  readers.release(chunk);
  await sending;
}

/** Sends each chunk whose high position the log has reached. Call it between transactions, after a flush. */
export async function mergeChunks(link: Link, readers: Readers): Promise<void> {
  for (const chunk of [...readers.chunks]) {
    const { load, outcome, version, range } = chunk;
    if (!outcome || isBefore(link.outbox.point, outcome.high)) continue;
    const { table } = load.shard;
    if (load.shard.load !== load || table.version !== version || !load.ranges.includes(range))
      readers.release(chunk);
    else if ('read' in outcome) await sendChunk(link, readers, chunk, outcome.read, outcome.time);
    else if (await recoverFromUnloggedChange(link, table)) readers.release(chunk);
    else if (outcome.failure instanceof BinloomError) throw outcome.failure;
    else {
      throw new BinloomError(
        `${quoteTable(table)} cannot be read: ${outcome.failure.message}`,
        isDenied(outcome.failure) ? GRANT_FIX : 'Mend the table, or leave it out of the patterns.',
      );
    }
  }
  if (link.state.loads.size === 0) link.touched.clear();
}
