import { afterAll, beforeAll, onTestFinished, test } from 'vitest';
import { startDorisStandIn } from '../../scripts/servers/doris-stand-in.js';
import { startMariadb } from '../../scripts/servers/mariadb.js';
import { startOpenSearchStandIn } from '../../scripts/servers/opensearch-stand-in.js';
import { expectRepair, tamperedIndex } from './tampering.js';

let mariadb;
beforeAll(async () => {
  mariadb = await startMariadb();
});
afterAll(() => mariadb.stop());

test('a tampered index is found and repaired, on the OpenSearch stand-in', async () => {
  const search = await startOpenSearchStandIn();
  onTestFinished(() => search.stop());
  await expectRepair(mariadb, 'searched', tamperedIndex(search.url, 'searched'));
});

test('a tampered table is found and repaired, on the Doris stand-in', async () => {
  const doris = await startDorisStandIn();
  onTestFinished(() => doris.stop());
  await expectRepair(mariadb, 'loaded', {
    options: `'connector' = 'doris', 'fenodes' = '${doris.fenodes}', 'username' = 'root', 'table.identifier' = 'db.t'`,
    async tamper() {
      const rows = doris.rows('db.t');
      rows.set('["1"]', { ...rows.get('["1"]'), name: 'edited' });
      rows.set('["99"]', { ...rows.get('["2"]'), id: '99' });
      rows.delete('["2"]');
    },
  });
});
