import { isNumeric, isText } from '../../values/families.js';
import { jsonPath } from '../../values/json-path.js';
import { formatType } from '../../values/text.js';
import { BOOLEAN, STRING } from '../../values/types.js';
import type { Expr } from '../plan.js';
import { CallError, checkedNow } from './call-error.js';
import { coerce } from './casts.js';
import { constantText, literal, stringLiteral } from './literals.js';
import { argumentsOf, call, keyword, type Typing, type Typings, typed } from './signature.js';

const NULL = literal(null, STRING);
const QUERY_FALLBACKS = ['NULL', 'ERROR', 'EMPTY ARRAY', 'EMPTY OBJECT'];
const VALUE_FALLBACKS = ['NULL', 'ERROR', 'DEFAULT'];

/** A clause's keyword. The first choice is the default. */
function clause(name: string, expr: Expr | undefined, choices: readonly string[]): Expr {
  return stringLiteral(expr ? keyword(name, expr, choices) : choices[0]!);
}

function documentAndPath(name: string, args: readonly Expr[]): Expr[] {
  const fitted = argumentsOf(name, args.slice(0, 2), ['text', 'text']);
  const path = constantText(fitted[1]);
  if (path !== null) checkedNow(() => jsonPath(path), "Write it like '$.items[0].name' or 'lax $.items[*]'.");
  return fitted;
}

const jsonValue: Typing = (args, name) => {
  const [, , returning = NULL, onEmpty, emptyDefault = NULL, onError, errorDefault = NULL] = args;
  const { type } = returning;
  if (!(isText(type) || isNumeric(type) || type.kind === 'BOOLEAN')) {
    throw new CallError(
      `JSON_VALUE cannot return ${formatType(type)}.`,
      'Return STRING, and CAST the result.',
    );
  }
  const clauses = [
    clause(name, onEmpty, VALUE_FALLBACKS),
    coerce(emptyDefault.type.kind === 'NULL' ? NULL : emptyDefault, type),
    clause(name, onError, VALUE_FALLBACKS),
    coerce(errorDefault.type.kind === 'NULL' ? NULL : errorDefault, type),
  ];
  return call(name, [...documentAndPath(name, args), ...clauses], type, 'possible');
};

const jsonObject: Typing = ([onNull, ...members], name) => {
  if (members.length % 2 === 1 || members.some((key, i) => i % 2 === 0 && !isText(key.type))) {
    throw new CallError(
      'Each member of JSON_OBJECT needs a text key and a value.',
      "Write JSON_OBJECT('id' VALUE id).",
    );
  }
  return call(name, [clause(name, onNull, ['NULL', 'ABSENT']), ...members], STRING, 'never');
};

export const JSON_FUNCTIONS: Typings = {
  JSON_VALUE: jsonValue,
  JSON_QUERY: (args, name) => {
    const wrapper = clause(name, args[2], ['WITHOUT', 'CONDITIONAL', 'UNCONDITIONAL']);
    const fallbacks = [args[3], args[4]].map((arg) => clause(name, arg, QUERY_FALLBACKS));
    return call(name, [...documentAndPath(name, args), wrapper, ...fallbacks], STRING, 'possible');
  },
  JSON_EXISTS: (args, name) => {
    const onError = clause(name, args[2], ['FALSE', 'TRUE', 'UNKNOWN', 'ERROR']);
    return call(name, [...documentAndPath(name, args), onError], BOOLEAN, 'possible');
  },
  'IS JSON': (args, name) => {
    const shape = clause(name, args[1], ['VALUE', 'OBJECT', 'ARRAY', 'SCALAR']);
    return call(name, [...argumentsOf(name, args.slice(0, 1), ['text']), shape], BOOLEAN, 'never');
  },
  JSON_OBJECT: jsonObject,
  JSON_ARRAY: ([onNull, ...items], name) =>
    call(name, [clause(name, onNull, ['ABSENT', 'NULL']), ...items], STRING, 'never'),
  JSON_STRING: typed(['any'], STRING),
  JSON_QUOTE: typed(['text'], STRING),
  JSON_UNQUOTE: typed(['text'], STRING),
};
