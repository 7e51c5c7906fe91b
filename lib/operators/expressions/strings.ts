import { ValueError } from '../../report/errors.js';
import { codePointLength, sliceCodePoints } from '../../values/code-points.js';
import { isBinary } from '../../values/families.js';
import { type Evaluator, type Evaluators, strict, strictByType } from './evaluator.js';

const LONGEST_REPEAT = 64 * 1024 * 1024;

function repeat(text: string, count: number): string {
  if (text.length * count > LONGEST_REPEAT) {
    throw new ValueError(`the result would be longer than ${LONGEST_REPEAT} characters`);
  }
  return text.repeat(Math.max(0, count));
}

function pad(join: (text: string, padding: string) => string): Evaluator {
  return strict((text: string, length: number, filler: string) => {
    if (length < 0 || filler === '') return null;
    const missing = length - codePointLength(text);
    if (missing <= 0) return sliceCodePoints(text, 0, length);
    return join(
      text,
      sliceCodePoints(repeat(filler, Math.ceil(missing / codePointLength(filler))), 0, missing),
    );
  });
}

function trim(leading: boolean, trailing: boolean): Evaluator {
  return strict((text: string, unwanted = ' ') => {
    const characters = codePointLength(text) === text.length ? text : [...text];
    let start = 0;
    let end = characters.length;
    while (leading && start < end && unwanted.includes(characters[start]!)) start++;
    while (trailing && end > start && unwanted.includes(characters[end - 1]!)) end--;
    return sliceCodePoints(text, start, end);
  });
}

/** Positions start at 1, 0 is taken as 1, and a negative one counts from the end. */
function substring(text: string, position: number, length = Number.POSITIVE_INFINITY): string | null {
  if (length < 0) return null;
  const start = position < 0 ? codePointLength(text) + position : Math.max(0, position - 1);
  return start < 0 ? '' : sliceCodePoints(text, start, start + length);
}

function position(needle: string, text: string, from = 1): number {
  if (needle === '') return 1;
  const at = text.indexOf(needle, from > 1 ? sliceCodePoints(text, 0, from - 1).length : 0);
  return at < 0 ? 0 : codePointLength(text.slice(0, at)) + 1;
}

function overlay(text: string, placed: string, from: number, length = codePointLength(placed)): string {
  if (from < 1 || from > codePointLength(text)) return text;
  return sliceCodePoints(text, 0, from - 1) + placed + sliceCodePoints(text, from - 1 + Math.max(0, length));
}

function translate(text: string, from: string, to: string): string {
  const [sources, targets] = [[...from], [...to]];
  let result = '';
  for (const character of text) {
    const at = sources.indexOf(character);
    result += at < 0 ? character : (targets[at] ?? '');
  }
  return result;
}

function looksLike(shape: RegExp): Evaluator {
  return (_, [arg]) =>
    (row) =>
      shape.test((arg!(row) as string | null) ?? '');
}

export const STRINGS: Evaluators = {
  CONCAT: strictByType((call) => {
    if (isBinary(call.type)) return (...parts: Uint8Array[]) => Buffer.concat(parts);
    return call.args.length === 2 ? (a: string, b: string) => a + b : (...parts: string[]) => parts.join('');
  }),
  CONCAT_WS:
    (_, [separator, ...parts]) =>
    (row) => {
      const between = separator!(row) as string | null;
      if (between === null) return null;
      return parts
        .map((part) => part(row))
        .filter((value) => value !== null)
        .join(between);
    },
  CHAR_LENGTH: strict(codePointLength),
  UPPER: strict((text: string) => text.toUpperCase()),
  LOWER: strict((text: string) => text.toLowerCase()),
  INITCAP: strict((text: string) =>
    text.replace(/[A-Za-z0-9]+/g, (word) => word[0]!.toUpperCase() + word.slice(1).toLowerCase()),
  ),
  REVERSE: strict((text: string) => [...text].reverse().join('')),
  BTRIM: trim(true, true),
  LTRIM: trim(true, false),
  RTRIM: trim(false, true),
  POSITION: strict(position),
  SUBSTRING: strict(substring),
  LEFT: strict((text: string, length: number) => sliceCodePoints(text, 0, Math.max(0, length))),
  RIGHT: strict((text: string, length: number) =>
    sliceCodePoints(text, Math.max(0, codePointLength(text) - length)),
  ),
  REPEAT: strict(repeat),
  OVERLAY: strict(overlay),
  REPLACE: strict((text: string, from: string, to: string) =>
    (from === '' ? ['', ...text, ''] : text.split(from)).join(to),
  ),
  TRANSLATE: strict(translate),
  LPAD: pad((text, padding) => padding + text),
  RPAD: pad((text, padding) => text + padding),
  SPLIT_INDEX: strict((text: string, separator: string, index: number) =>
    text === '' ? null : (text.split(separator || /\s/)[index] ?? null),
  ),
  STARTSWITH: strict((text: string, prefix: string) => text.startsWith(prefix)),
  ENDSWITH: strict((text: string, suffix: string) => text.endsWith(suffix)),
  ELT: (_, args) => (row) => {
    const index = args[0]!(row) as number | null;
    return index !== null && index >= 1 && index < args.length ? args[index]!(row) : null;
  },
  ASCII: strict((text: string) => text.codePointAt(0) ?? 0),
  CHR: strict((code: bigint) => (code < 0n ? '' : String.fromCharCode(Number(code & 0xffn)))),
  IS_ALPHA: looksLike(/^\p{L}+$/u),
  IS_DIGIT: looksLike(/^\p{Nd}+$/u),
  IS_DECIMAL: looksLike(/^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?\s*$/i),
};
