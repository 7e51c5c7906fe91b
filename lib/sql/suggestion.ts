import { distance } from 'fastest-levenshtein';

const LONGEST_COMPARED = 200;

/** The known name that `name` most likely misspells, if any is near. */
export function nearest(name: string, known: Iterable<string>): string | undefined {
  if (name.length > LONGEST_COMPARED) return undefined;
  let best: string | undefined;
  let bestDistance = Math.min(4, Math.max(2, Math.floor(name.length / 3)), name.length - 1) + 1;
  for (const candidate of known) {
    const apart = distance(name.toLowerCase(), candidate.slice(0, LONGEST_COMPARED).toLowerCase());
    if (apart < bestDistance) [best, bestDistance] = [candidate, apart];
  }
  return best;
}

/** A sentence to put before a fix, or nothing. */
export function suggestion(name: string, known: Iterable<string>): string {
  const best = nearest(name, known);
  return best === undefined ? '' : `Did you mean '${best}'? `;
}
