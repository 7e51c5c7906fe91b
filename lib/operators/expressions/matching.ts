import type { Matcher } from 're2js';
import { codePointLength } from '../../values/code-points.js';
import { likeMatcher, regexFor, similarRegex } from '../../values/patterns.js';
import { wellFormed } from '../../values/text.js';
import type { Value } from '../../values/types.js';
import { type Evaluator, type Evaluators, rememberLast, strictByType } from './evaluator.js';

function withMatcher(use: (matcher: Matcher, third: never, text: string) => Value): Evaluator {
  return strictByType(() => {
    const regex = rememberLast(regexFor);
    return (text: string, pattern: string, third: never) => use(regex(pattern).matcher(text), third, text);
  });
}

export const MATCHING: Evaluators = {
  LIKE: strictByType(() => {
    const matcher = rememberLast(likeMatcher);
    return (text: string, pattern: string, escapeMark?: string) => matcher(pattern, escapeMark)(text);
  }),
  'SIMILAR TO': strictByType(() => {
    const regex = rememberLast(similarRegex);
    return (text: string, pattern: string, escapeMark?: string) => regex(pattern, escapeMark).matches(text);
  }),
  REGEXP: withMatcher((matcher) => matcher.find()),
  REGEXP_REPLACE: withMatcher((matcher, replacement: string) =>
    wellFormed(matcher.replaceAll(() => replacement)),
  ),
  REGEXP_EXTRACT: withMatcher((matcher, group: number = 0) =>
    group >= 0 && group <= matcher.groupCount() && matcher.find() ? matcher.group(group) : null,
  ),
  REGEXP_COUNT: withMatcher((matcher) => {
    let count = 0;
    while (matcher.find()) count++;
    return count;
  }),
  REGEXP_INSTR: withMatcher((matcher, _, text) =>
    matcher.find() ? codePointLength(text.slice(0, matcher.start())) + 1 : 0,
  ),
};
