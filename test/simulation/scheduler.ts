import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../../lib/lanes/clock.js';

/** Never settles: what a killed process gets for every request. */
export const never = () => new Promise<never>(() => {});

/** Virtual time. Whatever is runnable runs, and then the clock jumps to the next timer. */
export function createScheduler() {
  /** Latest first. */
  const timers: { at: number; wake: () => void }[] = [];
  let now = Date.UTC(2030, 0, 1);
  let outcome: { error?: unknown } | undefined;

  const clock: Clock = {
    now: () => now,
    pause: (millis) =>
      new Promise((wake) => {
        const at = now + Math.ceil(millis);
        timers.splice(timers.findLastIndex((timer) => timer.at > at) + 1, 0, { at, wake });
      }),
  };

  /** Starts a task whose failure ends the run. */
  function spawn(task: () => Promise<unknown>) {
    task().catch((error) => {
      outcome ??= { error };
    });
  }

  async function run(main: () => Promise<void>, mostEvents: number) {
    spawn(async () => {
      await main();
      outcome ??= {};
    });
    for (let events = 0; ; events++) {
      await nextTurn();
      if (outcome?.error) throw outcome.error;
      if (outcome) return;
      const timer = timers.pop();
      if (!timer || events > mostEvents) throw new Error('The job did not settle.');
      now = timer.at;
      timer.wake();
    }
  }

  return { clock, spawn, run };
}

export type Scheduler = ReturnType<typeof createScheduler>;
