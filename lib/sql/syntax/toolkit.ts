// The one import of Chevrotain. It is some 700 small modules, so the build bundles this file to start quickly.
export type {
  ILookaheadStrategy,
  IParserErrorMessageProvider,
  IToken,
  ParserMethod,
  TokenType,
} from 'chevrotain';
export {
  createToken,
  EmbeddedActionsParser,
  EOF,
  Lexer,
  LLkLookaheadStrategy,
  tokenMatcher,
} from 'chevrotain';
