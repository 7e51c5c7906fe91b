import type { SqlType } from '../../values/types.js';
import { SqlError } from '../sql-error.js';
import { BaseGrammar } from './base-grammar.js';
import { CONSTRUCTED_TYPES, constructedTypeError, dataType } from './data-types.js';
import { K } from './tokens.js';

const VARYING: Readonly<Record<string, string>> = { CHAR: 'VARCHAR', BINARY: 'VARBINARY' };

export abstract class TypeGrammar extends BaseGrammar {
  protected readonly dataType = this.RULE('dataType', (): SqlType => {
    this.refuse([K.INTERVAL], 'columns and casts of type INTERVAL', 'Keep a number of seconds in a BIGINT.');
    const name = this.upperName();
    this.ACTION(() => {
      if (CONSTRUCTED_TYPES.includes(name.text)) throw constructedTypeError(name);
    });
    this.after(
      K.PRECISION,
      () => true,
      () => name.text === 'DOUBLE',
    );
    const fixed = name.text === 'CHARACTER' ? 'CHAR' : name.text;
    let text =
      this.after(
        K.VARYING,
        () => VARYING[fixed],
        () => Object.hasOwn(VARYING, fixed),
      ) ?? fixed;
    const sizes = this.OPTION(() => this.inParentheses(() => this.commaList(() => this.wholeNumber()))) ?? [];
    this.refuse([K.WITH, K.TIME], 'TIMESTAMP WITH TIME ZONE', 'Use TIMESTAMP_LTZ, which holds an instant.');
    this.accept(K.WITHOUT, K.TIME, K.ZONE);
    if (this.accept(K.WITH, K.LOCAL, K.TIME, K.ZONE)) text = `${text}_LTZ`;
    const notNull = this.accept(K.NOT, K.NULL);
    this.after(
      K.NULL,
      () => true,
      () => !notNull && !this.sees(K.NULL, K.ON),
    );
    return this.ACTION(() => {
      this.refuseSuffix();
      const type = dataType({ at: name.at, text }, sizes);
      return notNull ? { ...type, notNull } : type;
    });
  });

  private refuseSuffix(): void {
    const [at, text] = [this.here(), this.nextWord()];
    if (text === 'ARRAY' || text === 'MULTISET') throw constructedTypeError({ at, text });
    if (text === 'UNSIGNED') {
      const fix = 'Use the next wider type: BIGINT for INT UNSIGNED, DECIMAL(20, 0) for BIGINT UNSIGNED.';
      throw new SqlError(at, 'Flink SQL has no UNSIGNED types.', fix);
    }
  }
}
