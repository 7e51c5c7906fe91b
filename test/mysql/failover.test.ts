import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { startProxy } from './proxy.js';
import { catchUp, newServer, replicaOf } from './replica.js';
import { logFiles, newDatabase } from './server.js';
import { runningJob } from './test-job.js';

const SHAPE = { columns: 'id INT, n INT' };

async function primaryWithTable() {
  const primary = await newServer();
  await primary.query('FLUSH BINARY LOGS; '.repeat(5));
  const db = await newDatabase(primary);
  await db.sql('CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 0)');
  return { primary, db };
}

describe('a promoted replica, whose files have lower numbers', () => {
  test('is followed by GTID from the checkpoint, with a change of columns in the gap', async () => {
    const { primary, db } = await primaryWithTable();
    const replica = await replicaOf(primary);
    const job = await runningJob(db, SHAPE);
    await job.stop();
    await db.sql(
      'INSERT INTO t VALUES (2, 0); ALTER TABLE t ADD x INT FIRST; SET gtid_domain_id = 7; UPDATE t SET n = 1',
    );
    await catchUp(replica, primary);
    await primary.halt();
    await replica.query(`STOP SLAVE; INSERT INTO ${db.name}.t VALUES (0, 3, 0)`);
    expect((await logFiles(replica)).at(-1).Log_name < job.checkpoint.servers[0].position.file).toBe(true);

    job.database = { ...db, server: replica };
    expect(await job.start().rows()).toEqual([
      [1, 1],
      [2, 1],
      [3, 0],
    ]);
    await job.stop();
    await replica.query(`DELETE FROM ${db.name}.t WHERE id = 1`);
    expect(await job.start().rows()).toEqual([
      [2, 1],
      [3, 0],
    ]);
    expect(job.lane.applied).toHaveLength(6);
  });

  test('is followed while running, when the address moves to it', async () => {
    const { primary, db } = await primaryWithTable();
    const replica = await replicaOf(primary);
    const proxy = await startProxy(primary);
    const job = await runningJob({ ...db, server: proxy.server }, SHAPE);
    await db.sql('UPDATE t SET n = 1; UPDATE t SET n = 2');
    await job.rows();
    await catchUp(replica, primary);
    proxy.pointAt(replica);
    await primary.halt();
    await replica.query(`STOP SLAVE; UPDATE ${db.name}.t SET n = 3`);
    await eventually(async () => expect(await job.rows()).toEqual([[1, 3]]));
    expect(job.lane.applied.map(({ row }) => row[1])).toEqual([0, 1, 2, 3]);
  });

  test('is refused if it lacks a transaction that was sent, as is one that does not log what it replicates', async () => {
    const { primary, db } = await primaryWithTable();
    const replica = await replicaOf(primary, { 'log-slave-updates': false });
    await expect(runningJob({ ...db, server: replica }, SHAPE)).rejects.toThrow(
      /does not log what it replicates/,
    );
    await replica.restart({ settings: { 'log-slave-updates': true } });
    const job = await runningJob(db, SHAPE);
    await db.sql('INSERT INTO t VALUES (2, 0)');
    await catchUp(replica, primary);
    await replica.query('STOP SLAVE');
    await db.sql('INSERT INTO t VALUES (3, 0)');
    await job.rows();
    await job.stop();
    await replica.query(
      `INSERT INTO ${db.name}.t VALUES (4, 0), (5, 0); DELETE FROM ${db.name}.t WHERE id = 5`,
    );
    job.database = { ...db, server: replica };
    await expect(job.start().rows()).rejects.toThrow(/Run resync/);
    expect((await (await job.resync()).rows()).map(([id]) => id)).toEqual([1, 2, 4]);
  });
});

test('a restart of the server is ridden out; another server, or a log that was reset, is refused', async () => {
  const { primary, db } = await primaryWithTable();
  const job = await runningJob(db, SHAPE);
  await primary.restart();
  await primary.query(`INSERT INTO ${db.name}.t VALUES (2, 0)`);
  expect(await job.rows()).toHaveLength(2);
  await job.stop();
  const { checkpoint } = job;

  job.database = { ...db, server: await newServer() };
  await expect(job.start().rows()).rejects.toThrow(/not the server whose log was being read/);
  await job.halt();

  // The new log has a file of the same name and a greater length, begun at another time.
  const { file, fileCreated } = checkpoint.servers[0].position;
  await primary.query(`SET timestamp = ${fileCreated + 5}; RESET MASTER TO ${Number(file.slice(-6))};
    INSERT INTO ${db.name}.t SELECT seq + 10, 0 FROM ${db.name}.seq_1_to_1000`);
  job.database = db;
  await expect(job.start().rows()).rejects.toThrow(/the log was reset/);
  expect(job.lane.applied).toHaveLength(2);
});
