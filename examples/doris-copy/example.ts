import { changeSteps, fileBeside } from '../../scripts/demo/change-script.js';
import type { Example } from '../../scripts/demo/example.js';
import { connectionEnv } from '../../scripts/servers/database.js';
import { startDorisStandIn } from '../../scripts/servers/doris-stand-in.js';

export default {
  title: 'A table of parcels is copied into Doris, and follows updates and deletes.',
  async setUp(stage) {
    const mariadb = await stage.mariadb();
    const doris = await startDorisStandIn();
    stage.defer(() => doris.stop());
    stage.say('Started a stand-in for Doris.');
    const [, createTable] = /(CREATE TABLE[^;]+)/.exec(await fileBeside(import.meta.url, 'doris.sql'))!;
    await doris.query('warehouse', createTable!);
    await mariadb.query(await fileBeside(import.meta.url, 'source.sql'));
    return {
      env: {
        ...connectionEnv('MYSQL', mariadb),
        DORIS_FENODES: doris.fenodes,
        DORIS_USER: doris.user,
        DORIS_PASSWORD: doris.password,
      },
      steps: await changeSteps(import.meta.url, mariadb.query),
      sinks: [
        {
          name: 'parcel_facts',
          actual: () => [...doris.rows('warehouse.parcel_facts').values()],
          expected: () => mariadb.query('SELECT * FROM depot.parcels'),
        },
      ],
    };
  },
} satisfies Example;
