import { seal, unseal } from '../lanes/format.js';
import type { Store } from '../lanes/store.js';

/** How a command speaks to a running capture, wherever that runs. */
export interface Requests {
  /** Rises with each request. Capture answers by catching up, and notes the number in its checkpoint. */
  readonly serial: number;
  /** `tables` is null for all. Those that the manifest has taken up are dropped at the next request. */
  readonly resyncs: readonly { readonly serial: number; readonly tables: readonly string[] | null }[];
}

async function load(store: Store): Promise<{ revision: number; requests: Requests }> {
  const stored = await store.load('requests');
  return {
    revision: stored?.revision ?? 0,
    requests: stored ? unseal('request', stored.value) : { serial: 0, resyncs: [] },
  };
}

export async function loadRequests(store: Store): Promise<Requests> {
  return (await load(store)).requests;
}

/** Returns the request's serial. */
export async function makeRequest(
  store: Store,
  resync?: { readonly tables: readonly string[] | null; readonly takenUp: number },
): Promise<number> {
  for (;;) {
    const { revision, requests } = await load(store);
    const serial = requests.serial + 1;
    const resyncs = resync
      ? [...requests.resyncs.filter((one) => one.serial > resync.takenUp), { serial, tables: resync.tables }]
      : requests.resyncs;
    if (await store.swap('requests', revision, seal('request', { serial, resyncs }))) return serial;
  }
}
