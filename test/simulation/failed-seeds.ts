/** Seeds that have found a fault. They keep their meaning only while the generators draw as they do now. */
export const FAILED_SEEDS: readonly { seed: number; fault: string }[] = [];
