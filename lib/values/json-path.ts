import { ValueError } from '../report/errors.js';
import { quoted } from './text.js';

/** A member's name, an index that counts from the end when negative, or null for every child. */
export type PathStep = string | number | null;

export interface JsonPath {
  /** A lax path that leads nowhere is empty. A strict one is an error. */
  readonly lax: boolean;
  readonly steps: readonly PathStep[];
}

const START = /^\s*(?:(lax|strict)\s+)?\$/i;
const STEP = /\.?\[\s*(?:(-?\d+)|'([^']*)'|"([^"]*)"|\*)\s*\]|\.\*|\.([^\s.[\]()*]+)/y;

export function jsonPath(text: string): JsonPath {
  const start = START.exec(text);
  if (!start) throw new ValueError(`The JSON path ${quoted(text)} does not start with $`);
  const rest = text.slice(start[0].length).trimEnd();
  const steps: PathStep[] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < rest.length; ) {
    const step = STEP.exec(rest);
    if (!step) throw new ValueError(`The JSON path ${quoted(text)} may hold only names, indexes and *`);
    steps.push(step[1] === undefined ? (step[2] ?? step[3] ?? step[4] ?? null) : Number(step[1]));
  }
  return { lax: start[1]?.toLowerCase() === 'lax', steps };
}
