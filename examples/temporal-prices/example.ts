import { debeziumMessage, watchTable } from '../../scripts/demo/change-messages.js';
import { changeSteps, fileBeside } from '../../scripts/demo/change-script.js';
import type { Example } from '../../scripts/demo/example.js';
import { connectionEnv } from '../../scripts/servers/database.js';
import { createStream } from '../../scripts/servers/kinesis-stream.js';

const PRICED_BY_MARIADB = `
  SELECT o.id, o.placed_at, p.coffee, o.bags, p.price, o.bags * p.price
  FROM roastery.orders AS o
  LEFT JOIN roastery.prices FOR SYSTEM_TIME ALL AS p
    ON p.sku = o.sku AND p.row_start <= o.placed_at AND o.placed_at < p.row_end`;

export default {
  title:
    'Each order gets the price that held when it was placed, from Debezium messages on Kinesis.\n' +
    "The sink is compared with a join on MariaDB's own history of the prices.",
  async setUp(stage) {
    const mariadb = await stage.mariadb();
    const emulators = await stage.emulators();
    const stream = await createStream(emulators.kinesisEndpoint, 'roastery.prices', 2);
    const priceChanges = watchTable(mariadb, 'roastery.prices', 'sku');
    const change = async (sql: string) => {
      await mariadb.query(sql);
      for (const row of await priceChanges())
        await stream.put(`${(row.after ?? row.before)?.sku}`, debeziumMessage(row));
    };
    await change(await fileBeside(import.meta.url, 'source.sql'));
    stage.say('A stand-in for Debezium puts the changes of the prices on the stream.');
    return {
      env: { ...emulators.env, ...connectionEnv('MYSQL', mariadb) },
      steps: await changeSteps(import.meta.url, change),
      sinks: [
        {
          name: 'priced_orders',
          actual: () => mariadb.query('SELECT * FROM reports.priced_orders'),
          expected: () => mariadb.query(PRICED_BY_MARIADB),
        },
      ],
    };
  },
} satisfies Example;
