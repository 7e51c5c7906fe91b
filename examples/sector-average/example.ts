import { changeSteps, fileBeside } from '../../scripts/demo/change-script.js';
import type { Example } from '../../scripts/demo/example.js';
import { connectionEnv } from '../../scripts/servers/database.js';
import { createStream } from '../../scripts/servers/kinesis-stream.js';

const AVERAGES = `
  SELECT sector, COUNT(*), ROUND(AVG(price), 4)
  FROM exchange.quotes JOIN exchange.companies USING (ticker) GROUP BY sector`;

/** What another consumer of the stream would hold. */
function replay(messages: readonly string[]) {
  const quotes = new Map<string, { ticker: string; price: string }>();
  for (const { before, after } of messages.map((text) => JSON.parse(text))) {
    if (after) quotes.set(after.ticker, { ticker: after.ticker, price: after.price.toFixed(2) });
    else quotes.delete(before.ticker);
  }
  return [...quotes.values()];
}

export default {
  title:
    'Stock prices become a Debezium changelog on Kinesis, from which the average of each sector is kept.',
  async setUp(stage) {
    const mariadb = await stage.mariadb();
    const postgres = await stage.postgres();
    const emulators = await stage.emulators();
    const stream = await createStream(emulators.kinesisEndpoint, 'quote-changes', 2);
    await mariadb.query(await fileBeside(import.meta.url, 'source.sql'));
    return {
      env: { ...emulators.env, ...connectionEnv('MYSQL', mariadb), ...connectionEnv('POSTGRES', postgres) },
      steps: await changeSteps(import.meta.url, mariadb.query),
      sinks: [
        {
          name: 'quote-changes, replayed',
          actual: async () => replay(await stream.records()),
          expected: () => mariadb.query('SELECT * FROM exchange.quotes'),
        },
        {
          name: 'sector_averages',
          actual: () => postgres.query('SELECT * FROM sector_averages'),
          expected: () => mariadb.query(AVERAGES),
        },
      ],
    };
  },
} satisfies Example;
