const SURROGATE = /[\ud800-\udfff]/;

/** SQL counts characters as code points; JavaScript counts UTF-16 units. */
export function codePointLength(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  let length = 0;
  for (const _ of text) length++;
  return length;
}

/** `start` and `end` count code points from 0, and are not negative. */
export function sliceCodePoints(text: string, start: number, end?: number): string {
  return SURROGATE.test(text) ? [...text].slice(start, end).join('') : text.slice(start, end);
}
