import type { TableUse } from './table-use.js';

/** Where each kind of `upserts` sink names its server. */
const ADDRESSES = ['url', 'hosts', 'fenodes'];

/** The same for two uses that name one table at one address. */
export function targetOf({ spec, resolved, identity }: TableUse): string {
  const address = ADDRESSES.map((key) => resolved[key]?.replace(/\/?(\?.*)?$/s, '').toLowerCase());
  return JSON.stringify([spec.names[0], address, identity]);
}
