import { setTimeout as sleep } from 'node:timers/promises';

/** Calls `write` at a fixed rate, and fails if the machine cannot hold that rate. */
export async function writeSteadily(
  perSecond: number,
  seconds: number,
  write: (index: number) => Promise<unknown>,
) {
  const began = performance.now();
  for (let index = 0; index < perSecond * seconds; index++) {
    const early = began + (index * 1000) / perSecond - performance.now();
    if (early > 1) await sleep(early);
    await write(index);
  }
  const took = (performance.now() - began) / 1000;
  if (took > seconds * 1.1)
    throw new Error(`Only ${Math.round((perSecond * seconds) / took)} writes a second were made.`);
}
