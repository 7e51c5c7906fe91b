import { type ILookaheadStrategy, LLkLookaheadStrategy } from './toolkit.js';

function onFirstUse<This, Args extends unknown[], Result>(
  build: () => (this: This, ...args: Args) => Result,
) {
  let built: ReturnType<typeof build> | undefined;
  return function (this: This, ...args: Args): Result {
    built ??= build();
    return built.apply(this, args);
  };
}

const eager = new LLkLookaheadStrategy({ maxLookahead: 1 });

/** Working out every branch's lookahead is most of the parser's start-up, and a job takes few of the branches. */
export const lazyLookahead: ILookaheadStrategy = {
  validate: () => [],
  buildLookaheadForAlternation: (options) => onFirstUse(() => eager.buildLookaheadForAlternation(options)),
  buildLookaheadForOptional: (options) => onFirstUse(() => eager.buildLookaheadForOptional(options)),
};
