// ministack stands in for LocalStack. The CDK's own command line deploys to it.
import { readFile } from 'node:fs/promises';
import { CreateSecretCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { afterAll, beforeAll, expect, onTestFailed, test } from 'vitest';
import { connectionEnv } from '../../scripts/servers/database.js';
import { startMariadb } from '../../scripts/servers/mariadb.js';
import { startMinistack } from '../../scripts/servers/ministack.js';
import { startPostgres } from '../../scripts/servers/postgres.js';
import { asArguments } from '../cdk/app-contexts.js';
import { cdk, copyCheckout } from '../cdk/installed-project.js';
import { binloom, folderWith, startBinloom } from '../support/binloom.js';
import { eventually } from '../support/eventually.js';

const JOB = 'examples/shard-join/job.sql';
const STACK = ['--stack', 'binloom-shard-join'];
let mariadb;
let postgres;
let ministack;

beforeAll(async () => {
  [mariadb, postgres, ministack] = await Promise.all([startMariadb(), startPostgres(), startMinistack()]);
  await mariadb.query(await readFile('examples/shard-join/source.sql', 'utf8'));
});
afterAll(() => Promise.all([mariadb, postgres, ministack].map((server) => server?.stop())));

test('the LocalStack mode deploys, and rows travel through its event source mapping', async () => {
  onTestFailed(() => console.error(ministack.output().slice(-4000)));
  const env = {
    ...ministack.env,
    ...connectionEnv('MYSQL', mariadb),
    ...connectionEnv('POSTGRES', postgres),
  };
  const secrets = new SecretsManagerClient({ endpoint: ministack.endpoint });
  await secrets.send(new CreateSecretCommand({ Name: 'local', SecretString: postgres.password }));

  const checkout = await folderWith();
  await copyCheckout(checkout);
  const settings = asArguments({
    job: JOB,
    localstack: 'true',
    'secret:MYSQL_PASSWORD': 'local',
    'secret:POSTGRES_PASSWORD': 'local',
  });
  await cdk(checkout, ['bootstrap', ...settings], env);
  await cdk(checkout, ['deploy', '--require-approval', 'never', ...settings], env);

  // Capture alone runs here, so only the deployed function can have written what reaches the sink.
  const capture = await startBinloom(['run', JOB, '--aws', '--capture-only', ...STACK], { env });
  const cityOf = (id: number) =>
    postgres.query(
      "SELECT customer, city FROM order_details WHERE shop = 'shop_1' AND shard = 'orders_1' AND id = $1",
      [id],
    );
  const patience = { signal: capture.gone };
  await eventually(async () => expect(await cityOf(1)).toHaveLength(1), patience);
  await mariadb.query(`INSERT INTO crm.customers VALUES (77, 'Ines', 'Faro');
    INSERT INTO shop_1.orders_1 (id, customer_id, amount) VALUES (99, 77, 5.00)`);
  await eventually(
    async () => expect(await cityOf(99)).toEqual([{ customer: 'Ines', city: 'Faro' }]),
    patience,
  );

  const status = await binloom(['status', JOB, '--json', ...STACK], { env });
  expect(JSON.parse(status.stdout)).toMatchObject({ running: true, sinks: [{ name: 'order_details' }] });
  expect(await capture.stop()).toMatchObject({ status: 0 });
});
