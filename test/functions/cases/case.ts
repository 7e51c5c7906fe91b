/** Expressions to evaluate on every row of a table. Values are in the text of `formatValue`. */
export interface Suite {
  readonly name: string;
  readonly columns: Readonly<Record<string, string>>;
  readonly rows: readonly (readonly (string | null)[])[];
  readonly timeZone?: string;
  readonly expressions: readonly string[];
}

/** One expression for each line. */
export function lines(text: TemplateStringsArray): string[] {
  return text.raw[0].trim().split(/\s*\n\s*/);
}

/** The template once for each word, which stands in for `#`. */
export function forEach(words: string | readonly string[], template: string): string[] {
  return (typeof words === 'string' ? words.split(' ') : words).map((word) => template.replaceAll('#', word));
}
