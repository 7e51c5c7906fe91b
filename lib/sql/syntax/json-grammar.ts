import { STRING } from '../../values/types.js';
import { CallGrammar } from './call-grammar.js';
import { call, text, untypedNull } from './shorthands.js';
import { K, T } from './tokens.js';
import type { TokenType } from './toolkit.js';
import type { Expression } from './tree.js';

/** What a JSON function gives `ON EMPTY` or `ON ERROR`. */
interface Behaviour {
  readonly action: string;
  readonly value?: Expression;
  readonly event: string;
}

export abstract class JsonGrammar extends CallGrammar {
  protected readonly jsonCall = this.RULE(
    'jsonCall',
    (): Expression =>
      this.OR([
        this.form(K.JSON_EXISTS, (at) => {
          const args = this.documentAndPath();
          const onError = this.OPTION(() => {
            const outcome = this.keyword(1, K.TRUE, K.FALSE, K.UNKNOWN, K.ERROR);
            return this.expect(K.ON, K.ERROR) && text(at, outcome);
          });
          return call(at, 'JSON_EXISTS', ...args, onError);
        }),
        this.form(K.JSON_VALUE, (at) => {
          const args = this.documentAndPath();
          const type = this.after(K.RETURNING, () => this.SUBRULE(this.dataType)) ?? STRING;
          const outcomes = this.outcomes().flatMap((given) => [
            text(at, given?.action ?? 'NULL'),
            given?.value ?? untypedNull(at),
          ]);
          return call(at, 'JSON_VALUE', ...args, { kind: 'null', at, type }, ...outcomes);
        }),
        this.form(K.JSON_QUERY, (at) => {
          const args = this.documentAndPath();
          const wrapper = this.after(
            K.WITH,
            () => this.wrapper(K.CONDITIONAL, K.UNCONDITIONAL) ?? 'UNCONDITIONAL',
          );
          this.after(
            K.WITHOUT,
            () => this.wrapper(),
            () => wrapper === undefined,
          );
          const outcomes = this.outcomes().map((given) => text(at, given?.action ?? 'NULL'));
          return call(at, 'JSON_QUERY', ...args, text(at, wrapper ?? 'WITHOUT'), ...outcomes);
        }),
        this.form(K.JSON_OBJECT, (at) => this.builder(at, 'JSON_OBJECT', 'NULL', this.SUBRULE(this.members))),
        this.form(K.JSON_ARRAY, (at) =>
          this.builder(at, 'JSON_ARRAY', 'ABSENT', this.SUBRULE(this.elements)),
        ),
      ]),
  );

  private readonly members = this.RULE('members', (): Expression[] => {
    const member = () => {
      const isMarker = () => ![K.VALUE, T.Colon, T.Dot].some((next) => this.sees(K.KEY, next));
      this.after(K.KEY, () => true, isMarker);
      const key = this.operand();
      this.OR([K.VALUE, T.Colon, T.Comma].map((type) => ({ ALT: () => this.CONSUME(type) })));
      return [key, this.operand()];
    };
    return this.OPTION({ GATE: () => !this.seesOnNull(), DEF: () => this.commaList(member).flat() }) ?? [];
  });

  private readonly elements = this.RULE(
    'elements',
    (): Expression[] => this.OPTION({ GATE: () => !this.seesOnNull(), DEF: () => this.operands() }) ?? [],
  );

  private readonly behaviour = this.RULE('behaviour', (): Behaviour => {
    const outcome = this.OR<Omit<Behaviour, 'event'>>([
      { ALT: () => ({ action: this.keyword(1, K.NULL, K.ERROR) }) },
      { ALT: () => this.expect(K.EMPTY) && { action: `EMPTY ${this.keyword(2, K.ARRAY, K.OBJECT)}` } },
      { ALT: () => this.expect(K.DEFAULT) && { action: 'DEFAULT', value: this.operand() } },
    ]);
    this.CONSUME(K.ON);
    return { action: outcome.action, value: outcome.value, event: this.keyword(3, K.EMPTY, K.ERROR) };
  });

  private documentAndPath(): Expression[] {
    const document = this.operand();
    this.CONSUME(T.Comma);
    return [document, this.operand()];
  }

  private keyword(branch: number, ...types: TokenType[]): string {
    return this.or(
      branch,
      types.map((type) => ({ ALT: () => this.expect(type) && type.name })),
    );
  }

  /** The behaviour on empty, then the one on error. */
  private outcomes(): (Behaviour | undefined)[] {
    const given: Behaviour[] = [];
    this.MANY(() => given.push(this.SUBRULE(this.behaviour)));
    return ['EMPTY', 'ERROR'].map((event) => given.findLast((behaviour) => behaviour.event === event));
  }

  private wrapper(...kinds: TokenType[]): string | undefined {
    const kind = this.acceptOne(...kinds);
    this.accept(K.ARRAY);
    this.CONSUME(K.WRAPPER);
    return kind;
  }

  private seesOnNull(): boolean {
    return this.sees(K.NULL, K.ON) || this.sees(K.ABSENT, K.ON);
  }

  private builder(at: number, name: string, byDefault: string, args: Expression[]): Expression {
    const keepsNull = this.accept(K.NULL, K.ON, K.NULL);
    const dropsNull = this.accept(K.ABSENT, K.ON, K.NULL);
    const onNull = keepsNull ? 'NULL' : dropsNull ? 'ABSENT' : byDefault;
    return this.ACTION(() => ({ kind: 'call', at, name, args: [text(at, onNull), ...args] }));
  }
}
