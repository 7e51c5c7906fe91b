import { RE2JS } from 're2js';
import { messageOf, ValueError } from '../report/errors.js';
import { codePointLength } from './code-points.js';
import { quoted } from './text.js';

const PIECE = /\\Q.*?(?:\\E|$)|\\[pP]\{\w+\}|\\u[\da-fA-F]{4}|\\.|\[\^?\]?|&&|./gs;
const JAVA_DOT = '[^\\n\\r\\x{85}\\x{2028}\\x{2029}]';
const POSIX_CLASSES = /^(Lower|Upper|ASCII|Alpha|Digit|Alnum|Punct|Graph|Print|Blank|Cntrl|XDigit|Space)$/;

function compiled(source: string, written: string, flags: number): RE2JS {
  try {
    return RE2JS.compile(source, flags);
  } catch (error) {
    throw new ValueError(`The pattern ${quoted(written)} cannot be used: ${messageOf(error)}`);
  }
}

function namedClass(piece: string, inClass: boolean): string {
  const name = piece.slice(3, -1);
  if (!POSIX_CLASSES.test(name)) return `${piece.slice(0, 3)}${name.replace(/^Is/, '')}}`;
  const posix = `[:${piece[1] === 'P' ? '^' : ''}${name.toLowerCase()}:]`;
  return inClass ? posix : `[${posix}]`;
}

/** Java's syntax, less what cannot be matched in linear time. */
export function regexFor(pattern: string): RE2JS {
  const dotAll = /\(\?[a-z]*s[a-z]*[:)]/.test(pattern);
  let inClass = false;
  const source = pattern.replace(PIECE, (piece) => {
    // Java reads these as union and intersection, where RE2 would quietly read more characters.
    if (inClass && (piece[0] === '[' || piece === '&&')) {
      throw new ValueError(
        `The pattern ${quoted(pattern)} cannot be used: a class holds [ or && with no backslash`,
      );
    }
    if (piece[0] === '[' || piece === ']') inClass = piece !== ']';
    if (piece === '.' && !inClass && !dotAll) return JAVA_DOT;
    if (/^\\u./.test(piece)) return `\\x{${piece.slice(2)}}`;
    return /^\\p\{/i.test(piece) ? namedClass(piece, inClass) : piece;
  });
  return compiled(source, pattern, /\(\?<[=!]/.test(pattern) ? RE2JS.LOOKBEHINDS : 0);
}

/** Each character of a pattern, and whether it was escaped. */
function characters(pattern: string, escapeMark: string | undefined): [string, boolean][] {
  if (escapeMark !== undefined && codePointLength(escapeMark) !== 1) {
    throw new ValueError(`ESCAPE takes one character, not ${quoted(escapeMark)}`);
  }
  const result: [string, boolean][] = [];
  let escaped = false;
  for (const character of pattern) {
    if (!escaped && character === escapeMark) escaped = true;
    else {
      result.push([character, escaped]);
      escaped = false;
    }
  }
  if (escaped) throw new ValueError(`The pattern ${quoted(pattern)} ends with its escape character`);
  return result;
}

export function likeMatcher(pattern: string, escapeMark?: string): (text: string) => boolean {
  const all = characters(pattern, escapeMark);
  if (all.some(([character, escaped]) => character === '_' && !escaped)) {
    const source = all.map(([c, escaped]) =>
      escaped || !'%_'.includes(c) ? RE2JS.quote(c) : c === '%' ? '.*' : '.',
    );
    const regex = compiled(source.join(''), pattern, RE2JS.DOTALL);
    return (text) => regex.matches(text);
  }
  const pieces = [''];
  for (const [character, escaped] of all) {
    if (character === '%' && !escaped) pieces.push('');
    else pieces[pieces.length - 1] += character;
  }
  const first = pieces.shift()!;
  const last = pieces.pop();
  if (last === undefined) return (text) => text === first;
  return (text) => {
    if (!text.startsWith(first)) return false;
    let from = first.length;
    for (const piece of pieces) {
      const at = text.indexOf(piece, from);
      if (at < 0) return false;
      from = at + piece.length;
    }
    return text.length - last.length >= from && text.endsWith(last);
  };
}

/** SQL's regular expressions: `%` and `_` as in `LIKE`, and a dot is only a dot. */
export function similarRegex(pattern: string, escapeMark?: string): RE2JS {
  let inClass = false;
  const source = characters(pattern, escapeMark).map(([character, escaped]) => {
    if (escaped || character === '\\') return character === '-' ? '\\-' : RE2JS.quote(character);
    if (character === '[' || character === ']') inClass = character === '[';
    if (inClass) return character;
    if (character === '%') return '.*';
    return character === '_' ? '.' : '.^$'.includes(character) ? `\\${character}` : character;
  });
  const named = source.join('').replace(/\[:[A-Z]+:\]/g, (name) => name.toLowerCase().replace('white', ''));
  return compiled(named, pattern, RE2JS.DOTALL);
}
