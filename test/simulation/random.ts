/** A seeded generator (SplitMix32), so that a seed names one run for ever. */
export function seeded(seed: number) {
  let state = seed >>> 0;
  function fraction() {
    state = (state + 0x9e3779b9) >>> 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  }
  /** Both ends included. */
  const between = (low: number, high: number) => low + Math.floor(fraction() * (high - low + 1));
  return {
    fraction,
    between,
    chance: (probability: number) => fraction() < probability,
    pick: <T>(items: readonly T[]) => items[between(0, items.length - 1)] as T,
    shuffled: <T>(items: readonly T[]) =>
      items
        .map((item) => ({ item, place: fraction() }))
        .sort((a, b) => a.place - b.place)
        .map(({ item }) => item),
    /** An independent generator, whose use does not disturb this one. */
    fork: () => seeded(between(0, 2 ** 32 - 1)),
  };
}

export type Random = ReturnType<typeof seeded>;

export function seeds(count: number, first = 1) {
  return Array.from({ length: count }, (_, index) => first + index);
}
