import { SqlError } from '../sql-error.js';
import { Identifier, K, T, Word } from './tokens.js';
import {
  EOF,
  type IParserErrorMessageProvider,
  type IToken,
  type TokenType,
  tokenMatcher,
} from './toolkit.js';

function oneOf(types: readonly TokenType[]): string {
  const labels = [...new Set(types.map((type) => type.LABEL ?? type.name))];
  return labels.length < 2 ? labels.join('') : `${labels.slice(0, -1).join(', ')} or ${labels.at(-1)}`;
}

function firstTokens(paths: TokenType[][]): TokenType[] {
  return paths.flatMap((path) => path.slice(0, 1));
}

/** Each message is only what was expected. What was found is never quoted, as it may be part of a password. */
export const expectations: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => oneOf([expected]),
  buildNotAllInputParsedMessage: () => 'a statement such as CREATE TABLE, INSERT INTO or SET',
  buildNoViableAltMessage: ({ customUserDescription, expectedPathsPerAlt }) =>
    customUserDescription ?? oneOf(firstTokens(expectedPathsPerAlt.flat())),
  buildEarlyExitMessage: ({ customUserDescription, expectedIterationPaths }) =>
    customUserDescription ?? oneOf(firstTokens(expectedIterationPaths)),
};

function advice(expected: string, found: IToken, previous: IToken | undefined): string {
  if (previous?.tokenType === T.Comma && (found.tokenType === T.Close || found.tokenType === K.FROM)) {
    return 'Remove the comma before it.';
  }
  const isReserved = tokenMatcher(found, Word) && !tokenMatcher(found, Identifier);
  if (isReserved && /a name|an expression|a column|a table/.test(expected)) {
    return 'This word is reserved. To use it as a name, put it in backticks.';
  }
  if (expected === T.Close.LABEL) return 'Add the comma or the parenthesis that is missing before it.';
  if (expected === T.Semicolon.LABEL)
    return 'End the statement before it, or check the spelling of the words here.';
  return 'Check the spelling and the punctuation here. docs/sql.md lists the SQL that Binloom runs.';
}

export function syntaxError(expected: string, found: IToken, tokens: readonly IToken[]): SqlError {
  if (found.tokenType === EOF) {
    const last = tokens.at(-1)!;
    const end = last.startOffset + last.image.length;
    return new SqlError(end, `Expected ${expected}, but the file ends.`, 'Finish the statement.');
  }
  const previous = tokens[tokens.indexOf(found) - 1];
  return new SqlError(found.startOffset, `Expected ${expected}.`, advice(expected, found, previous));
}
