import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFailed, onTestFinished } from 'vitest';
import { CUSTOMERS, ORDERS_A_SHARD, PRODUCTS, SHARDS } from './shop.js';
import type { World } from './world.js';

/** A whole number from 0 up to, but not including, `bound`. */
export type Dice = (bound: number) => number;

/** Inside a test. `BINLOOM_SEED` repeats the choices of a failed run, though not their timing. */
export function seededDice(): Dice {
  const seed = Number(process.env.BINLOOM_SEED ?? randomInt(1, 2 ** 31 - 1));
  onTestFailed(() => console.error(`BINLOOM_SEED=${seed}`));
  let state = seed;
  return (bound) => {
    state = (state * 48_271) % (2 ** 31 - 1);
    return state % bound;
  };
}

/** Leaves each shard's last order alone, so that a test can tell by it when the snapshot has got there. */
function randomStatement(dice: Dice): string {
  const shard = SHARDS[dice(SHARDS.length)];
  const order = () => dice(ORDERS_A_SHARD + 19) - 19;
  const customer = () => dice(CUSTOMERS + 3);
  const product = () => dice(PRODUCTS + 2);
  const statements = [
    () =>
      `REPLACE INTO ${shard} (id, customer_id, product_id, quantity)
       VALUES (${order()}, ${customer()}, ${product()}, ${dice(7)}), (${order()}, ${customer()}, NULL, 2)`,
    () => `UPDATE ${shard} SET quantity = ${dice(7)} WHERE id = ${order()}`,
    () => `UPDATE ${shard} SET quantity = (quantity + 1) % 9 WHERE customer_id = ${customer()}`,
    () => `UPDATE ${shard} SET customer_id = NULLIF(${customer()}, 0) WHERE id = ${order()}`,
    () => `UPDATE ${shard} SET product_id = ${product()}, customer_id = ${customer()} WHERE id = ${order()}`,
    () => `UPDATE IGNORE ${shard} SET id = ${order()} WHERE id = ${order()}`,
    () => `DELETE FROM ${shard} WHERE id = ${order()}`,
    () => `REPLACE INTO customers VALUES (${customer()}, 'customer ${dice(1000)}')`,
    () => `REPLACE INTO products VALUES (${product()}, 'product ${dice(1000)}', ${dice(10_000)} / 100)`,
    () => `UPDATE IGNORE customers SET id = ${customer()} WHERE id = ${customer()}`,
    () =>
      dice(2)
        ? `DELETE FROM customers WHERE id = ${customer()}`
        : `DELETE FROM products WHERE id = ${product()}`,
  ];
  return statements[dice(statements.length)]!();
}

/** Inside a test: writes to the shop until `stop`, in transactions of which a few are rolled back. */
export function startWrites(world: World, dice: Dice, { gapMillis = 30 } = {}) {
  let stopped = false;
  let transactions = 0;
  const writing = (async () => {
    for (; !stopped; transactions++) {
      const statements = Array.from({ length: 1 + dice(3) }, () => randomStatement(dice));
      await world.sql(['BEGIN', ...statements, dice(10) ? 'COMMIT' : 'ROLLBACK'].join(';\n'));
      await sleep(gapMillis);
    }
  })();
  const stop = () => {
    stopped = true;
    return writing;
  };
  onTestFinished(stop);
  return { stop, transactions: () => transactions };
}
