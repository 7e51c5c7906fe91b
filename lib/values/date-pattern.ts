import { ValueError } from '../report/errors.js';
import { quoted } from './text.js';

/** Flink uses Java's `DateTimeFormatter` in some functions and the older `SimpleDateFormat` in others. */
export type PatternDialect = 'modern' | 'legacy';

/** Fixed text, or a run of one pattern letter. */
export type PatternPart = string | { readonly letter: string; readonly width: number };

const LETTERS = { modern: 'yuYQMLwDdEeaHkKhmsSXxZ', legacy: 'yYMLwDdEuaHkKhmsSXZ' };
const PART = /'((?:[^']|'')*)'|([A-Za-z])\2*|[^A-Za-z']/gy;

export function datePattern(pattern: string, dialect: PatternDialect): PatternPart[] {
  let length = 0;
  const parts = [...pattern.matchAll(PART)].map(([text, inQuotes, letter]): PatternPart => {
    length += text.length;
    if (inQuotes !== undefined) return inQuotes.replaceAll("''", "'") || "'";
    const section = dialect === 'modern' && (text === '[' || text === ']');
    if (!letter && !section) return text;
    if (letter && LETTERS[dialect].includes(letter)) return { letter, width: text.length };
    throw new ValueError(`The date format ${quoted(pattern)} uses ${quoted(text)}, which is not supported`);
  });
  if (length < pattern.length)
    throw new ValueError(`The date format ${quoted(pattern)} has an unclosed quote`);
  return parts;
}
