import fc from 'fast-check';

export const SEED = Number(process.env.BINLOOM_SEED ?? 1);

export const holds = (property, runs = 100) =>
  fc.assert(property, { seed: SEED, numRuns: Number(process.env.BINLOOM_RUNS ?? runs) });
