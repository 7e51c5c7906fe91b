import { expect, onTestFinished } from 'vitest';
import { startMariadb } from '../../scripts/servers/mariadb.js';
import { eventually } from '../support/eventually.js';

/** Inside a test: a MariaDB of its own. */
export async function newServer(settings = {}) {
  const server = await startMariadb({ settings });
  onTestFinished(() => server.stop());
  return server;
}

export async function replicaOf(primary, settings = { 'log-slave-updates': true }) {
  const replica = await newServer(settings);
  await replica.query(
    `CHANGE MASTER TO MASTER_HOST = ?, MASTER_PORT = ?, MASTER_USER = ?, MASTER_PASSWORD = ?, MASTER_USE_GTID = slave_pos;
     START SLAVE`,
    [primary.host, primary.port, primary.user, primary.password],
  );
  await catchUp(replica, primary);
  return replica;
}

export async function catchUp(replica, primary) {
  const position = await primary.query('SELECT @@gtid_binlog_pos AS gtids');
  await eventually(async () =>
    expect(await replica.query('SELECT @@gtid_slave_pos AS gtids')).toEqual(position),
  );
}
