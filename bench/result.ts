/** One line of the benchmark's table. */
export interface Result {
  readonly work: string;
  readonly unit: string;
  /** One value for each repeat. */
  readonly ours: readonly number[];
  readonly peer?: { readonly name: string; readonly values: readonly number[] };
  /** On the ratio of the medians if there is a peer, else on our median. */
  readonly target?: { readonly atLeast: number } | { readonly atMost: number };
}

export interface Scale {
  readonly rows: number;
  readonly repeats: number;
}

export function percentile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)]!;
}

export const median = (values: readonly number[]) => percentile(values, 0.5);

export function figureOf({ ours, peer }: Result): number {
  return median(ours) / (peer ? median(peer.values) : 1);
}

/** 1 or more when the target is met. */
export function attainment(result: Result): number | undefined {
  const { target } = result;
  if (!target) return undefined;
  if ('atLeast' in target) return figureOf(result) / target.atLeast;
  return figureOf(result) === 0 ? Infinity : target.atMost / figureOf(result);
}

/** Takes turns, so that a slow minute of the machine falls on both sides. */
export async function inTurns<T>(repeats: number, sides: readonly (() => Promise<T>)[]): Promise<T[][]> {
  const results: T[][] = sides.map(() => []);
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [index, side] of sides.entries()) results[index]!.push(await side());
  }
  return results;
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}
