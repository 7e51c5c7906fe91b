import { deepStrictEqual } from 'node:assert';
import { fileURLToPath } from 'node:url';
import type { Mariadb } from '../scripts/servers/mariadb.js';
import { runProgram } from '../scripts/servers/run-program.js';
import { newJob } from './jobs.js';

const WORKER = fileURLToPath(new URL('capture-worker.mjs', import.meta.url));

export interface CaptureRun {
  readonly seconds: number;
  /** Peak resident memory. */
  readonly megabytes: number;
  /** Of rows, ids, quantities, prices in cents, and text lengths. */
  readonly sums: readonly number[];
}

/** In a fresh process, with the heap that the smallest Fargate task gives it. */
export async function captureAlone(statements: readonly string[], rows: number): Promise<CaptureRun> {
  const job = await newJob(statements);
  const output = await runProgram(process.execPath, [
    '--max-old-space-size=300',
    WORKER,
    job.file,
    String(rows),
  ]);
  await job.remove();
  return JSON.parse(output);
}

export async function checkSums(server: Mariadb, table: string, runs: readonly CaptureRun[]): Promise<void> {
  const [row] = await server.query(
    `SELECT COUNT(*), SUM(id), SUM(quantity), SUM(price * 100), SUM(LENGTH(email) + LENGTH(address)) FROM ${table}`,
  );
  for (const { sums } of runs) deepStrictEqual(sums, Object.values(row).map(Number));
}
