import { awaitLanes } from '../lanes/barrier.js';
import { systemClock } from '../lanes/clock.js';
import { loadManifest } from '../lanes/manifest.js';
import type { Store } from '../lanes/store.js';
import { pause } from '../report/back-off.js';
import { BinloomError } from '../report/errors.js';
import { isRunning, loadCheckpoint } from './checkpoint.js';
import { makeRequest } from './requests.js';
import { readStatus } from './status.js';

const LANES_PATIENCE_MILLIS = 120_000;

export interface AwaitOptions {
  readonly signal: AbortSignal;
  /** How long capture may be away, as when ECS restarts it. */
  readonly absenceMillis?: number;
}

async function stalled(store: Store, problem: string): Promise<BinloomError> {
  const lastError = (await readStatus(store))?.lastError;
  return new BinloomError(
    lastError ? `${problem} Its last error: ${lastError.message}` : problem,
    'See "binloom status", mend the cause, and try again.',
  );
}

/** Waits until the job that runs on `store` has answered a request: all before it is then in the sinks. */
export async function awaitAnswer(store: Store, serial: number, { signal, absenceMillis = 0 }: AwaitOptions) {
  const began = Date.now();
  for (let seenAt = began; ; await pause(Math.min(1000, 25 + (Date.now() - began) / 20), signal)) {
    signal.throwIfAborted();
    const { checkpoint } = await loadCheckpoint(store);
    const manifest = checkpoint.caughtUpFor >= serial && (await loadManifest(store));
    if (manifest && manifest.layout === checkpoint.layout) {
      const barrier = { store, clock: systemClock, signal, patienceMillis: LANES_PATIENCE_MILLIS };
      if (await awaitLanes(manifest, checkpoint.sent, barrier)) return;
      throw await stalled(store, "The job's lanes are not moving.");
    }
    if (isRunning(checkpoint)) seenAt = Date.now();
    else if (Date.now() - seenAt >= absenceMillis) throw await stalled(store, 'The job is not running.');
  }
}

/** Waits until all that the sources hold now is in the sinks of the job that runs on `store`. */
export async function awaitCaughtUp(store: Store, options: AwaitOptions): Promise<void> {
  await awaitAnswer(store, await makeRequest(store), options);
}
