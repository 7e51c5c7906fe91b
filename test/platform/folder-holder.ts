// A process that holds a state folder and writes to it without pause, until it is killed.
import { openEmbedded } from '../../lib/platform/embedded/platform.js';
import { thisProcess } from '../../lib/platform/process-identity.js';
import { silentLog } from '../../lib/report/log.js';

const { store, stream } = await openEmbedded({ folder: process.argv[2], log: silentLog, exclusive: true });
process.on('disconnect', () => process.exit());
for (let revision = (await store.load('count'))?.revision ?? 0; ; revision++) {
  const value = Buffer.from(`${revision + 1}`);
  await store.write(Array.from({ length: 200 }, (_, i) => ({ partition: 'p', sort: `${i}`, value })));
  await stream.put([{ lane: 0, lanes: 1, data: value }]);
  await store.swap('count', revision, value);
  process.send?.({ id: thisProcess(), revision: revision + 1 });
}
