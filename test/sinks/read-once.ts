import { silentLog } from '../../lib/report/log.js';
import { keyText } from '../../lib/values/key-text.js';
import { sorted } from './sink-target.js';

let marks = 0;

/** Runs a source to its end, or until `onSend` aborts it, and applies its changes to `rows` as a lane would. */
async function read(
  connector,
  table,
  {
    rows = new Map(),
    checkpoint = undefined,
    generation = 0,
    onSend = async (_) => {},
    onWarn = () => {},
  } = {},
) {
  const key = await connector.discoverKey(table, silentLog);
  const columns = [
    ...key.map((column) => table.columns.find(({ name }) => name === column.name) ?? column),
    ...table.columns.filter((column) => !key.some(({ name }) => name === column.name)),
  ];
  const feed = {
    id: 'f',
    table,
    generation,
    timeZone: 'Asia/Shanghai',
    changes: 'upserts',
    dimension: false,
  };
  const stop = new AbortController();
  const seen = { pages: [], sweeps: 0, loaded: [], rejected: [] };
  const source = connector.open(
    [
      {
        ...feed,
        columns: columns.map((column) => ({ kind: 'physical', ...column })),
        key: key.map((_, i) => i),
      },
    ],
    {
      log: { ...silentLog, warn: onWarn },
      checkpoint,
      async send(changes) {
        for (const change of changes) {
          if (change.kind === 'put') rows.set(keyText(change.row.slice(0, key.length)), change);
          else for (const [id, { mark }] of rows) if (mark !== change.keep) rows.delete(id);
        }
        if (changes[0]?.kind === 'sweep') seen.sweeps++;
        else seen.pages.push(changes.length);
        await onSend(stop);
      },
      loaded: (id) => seen.loaded.push(id),
      persist: async () => {},
      nextMark: () => ++marks,
      reject: async (input) => void seen.rejected.push(input),
    },
  );
  source.caughtUp().then(() => stop.abort());
  await source.run(stop.signal);
  return {
    ...seen,
    rows,
    checkpoint: source.checkpoint(),
    values: sorted([...rows.values()].map(({ row }) => row)),
  };
}

export const readerFor = (connector) => (table, settings?) => read(connector, table, settings);
