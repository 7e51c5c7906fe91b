import type { JsonPath } from '../../values/json-path.js';

/**
 * Parsed JSON in which each string and key starts with `s`, and each number is a string that starts with `n`.
 * So numbers keep their digits, and no key can name a property of Object.
 */
export type Json = null | boolean | string | Json[] | { [key: string]: Json };

const SCALAR = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Undefined when the text is not JSON. */
export function parseJson(text: string): Json | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return JSON.parse(
    text.replace(SCALAR, (token) => (token[0] === '"' ? `"s${token.slice(1)}` : `"n${token}"`)),
  );
}

/** As Flink's JSON library writes it, with capitals in the escapes of control characters. */
export function jsonString(text: string): string {
  return JSON.stringify(text).replace(/\\(?:u(00..)|.)/g, (sequence, code) =>
    code ? `\\u${code.toUpperCase()}` : sequence,
  );
}

/** Members are sorted by name, as in Flink. */
export function jsonText(json: Json): string {
  if (Array.isArray(json)) return `[${json.map(jsonText).join(',')}]`;
  if (isContainer(json)) {
    const members = Object.keys(json)
      .sort()
      .map((key) => `${jsonText(key)}:${jsonText(json[key]!)}`);
    return `{${members.join(',')}}`;
  }
  if (typeof json !== 'string') return String(json);
  return json[0] === 's' ? jsonString(json.slice(1)) : json.slice(1);
}

export function isContainer(json: Json | undefined): json is Json[] | { [key: string]: Json } {
  return typeof json === 'object' && json !== null;
}

/** Undefined when the path leads nowhere. A path with a wildcard gives an array of what it finds. */
export function follow(json: Json, { steps }: JsonPath): Json | undefined {
  let found = [json];
  let many = false;
  for (const step of steps) {
    if (found.length === 0 && !many) return undefined;
    many ||= step === null;
    found = found.filter(isContainer).flatMap((parent) => {
      if (step === null) return Object.values(parent);
      const child = Array.isArray(parent)
        ? typeof step === 'number'
          ? parent.at(step)
          : undefined
        : typeof step === 'string'
          ? parent[`s${step}`]
          : undefined;
      return child === undefined ? [] : [child];
    });
  }
  return many ? found : found[0];
}
