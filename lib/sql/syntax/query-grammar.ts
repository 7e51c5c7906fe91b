import { LIMITS, limitError, tooManyTables } from '../limits.js';
import { unsupported } from '../sql-error.js';
import { ARITHMETIC } from './call-grammar.js';
import { ExpressionGrammar, WINDOW_FIX } from './expression-grammar.js';
import { Identifier, K, T, Word } from './tokens.js';
import type { Alias, Expression, From, Join, JoinType, NamedQuery, Query, SelectItem } from './tree.js';

const AFTER_QUERY = [T.Close, K.UNION, K.INTERSECT, K.EXCEPT, K.ORDER, K.LIMIT, K.OFFSET, K.FETCH];
const GROUPING_FIX = 'Write one GROUP BY for each set, and combine them with UNION ALL.';

export abstract class QueryGrammar extends ExpressionGrammar {
  protected readonly query = this.RULE(
    'query',
    (): Query =>
      this.nested(() => {
        const at = this.here();
        const named = this.after(K.WITH, () => this.commaList(() => this.SUBRULE(this.namedQuery)));
        const query = this.SUBRULE(this.limited);
        return named ? { kind: 'with', at, named, query } : query;
      }),
  );

  private readonly namedQuery = this.RULE('namedQuery', (): NamedQuery => {
    this.ACTION(() => {
      if (this.nextWord() !== 'RECURSIVE' || !this.sees(Identifier, Identifier)) return;
      throw unsupported(this.here(), 'WITH RECURSIVE', 'Join the table to itself once for each level.');
    });
    const name = this.textOf(Identifier);
    const columns = this.OPTION(() => this.SUBRULE(this.names));
    this.CONSUME(K.AS);
    return { name, columns, query: this.inParentheses(() => this.SUBRULE(this.query)) };
  });

  private readonly limited = this.RULE('limited', (): Query => {
    const query = this.SUBRULE(this.union);
    const at = this.here();
    const orderBy = this.OPTION(() => this.SUBRULE(this.orderBy));
    const limit = this.after(K.LIMIT, () => this.wholeNumber());
    const offset = this.after(K.OFFSET, () => this.rowCount());
    const fetch = () => {
      this.acceptOne(K.FIRST, K.NEXT);
      const count = this.rowCount();
      this.CONSUME(K.ONLY);
      return count;
    };
    const count = this.after(K.FETCH, fetch, () => limit === undefined) ?? limit;
    if (!orderBy && count === undefined && offset === undefined) return query;
    return { kind: 'limited', at, query, orderBy: orderBy ?? [], limit: count, offset: offset ?? 0 };
  });

  private rowCount(): number {
    const count = this.wholeNumber();
    this.acceptOne(K.ROW, K.ROWS);
    return count;
  }

  private readonly union = this.RULE('union', (): Query => {
    let query = this.SUBRULE(this.simpleQuery);
    let chain: { all: boolean; inputs: Query[] } | undefined;
    let branches = 1;
    this.MANY(() => {
      const at = this.CONSUME(K.UNION).startOffset;
      if (++branches > LIMITS.tablesInQuery) throw tooManyTables(at);
      const all = this.acceptOne(K.ALL, K.DISTINCT) === 'ALL';
      if (chain?.all !== all) {
        chain = { all, inputs: [query] };
        query = { kind: 'union', at, ...chain };
      }
      chain.inputs.push(this.SUBRULE(this.simpleQuery));
    });
    this.refuse([K.INTERSECT], 'INTERSECT', 'Use SELECT DISTINCT over a join.');
    this.refuse([K.EXCEPT], 'EXCEPT', 'Use LEFT JOIN and IS NULL.');
    return query;
  });

  private readonly simpleQuery = this.RULE('simpleQuery', (): Query => {
    this.refuse(
      [K.VALUES],
      'VALUES',
      "Keep the rows in a file, and read it with the 'filesystem' connector.",
    );
    return this.OR({
      ERR_MSG: 'SELECT',
      DEF: [
        { ALT: () => this.SUBRULE(this.select) },
        { ALT: () => this.inParentheses(() => this.SUBRULE(this.query)) },
      ],
    });
  });

  private readonly select = this.RULE('select', (): Query => {
    const at = this.CONSUME(K.SELECT).startOffset;
    const distinct = this.acceptOne(K.DISTINCT, K.ALL) === 'DISTINCT';
    const items = this.commaList(() => this.SUBRULE(this.selectItem));
    this.ACTION(() => {
      if (!['', ';', ')', 'UNION'].includes(this.LA(1).image.toUpperCase())) return;
      throw unsupported(at, 'SELECT with no FROM', 'Select from a table.');
    });
    this.CONSUME(K.FROM);
    const from = this.SUBRULE(this.from);
    const where = this.after(K.WHERE, () => this.operand());
    const groupBy = this.OPTION(() => this.SUBRULE(this.groupBy));
    const having = this.after(K.HAVING, () => this.operand());
    this.refuse([K.QUALIFY], 'QUALIFY', 'Select ROW_NUMBER in a subquery, and filter it with WHERE.');
    this.refuse([K.WINDOW], 'the WINDOW clause', 'Write OVER (PARTITION BY … ORDER BY …).');
    return { kind: 'select', at, distinct, items, from, where, groupBy, having };
  });

  private readonly selectItem = this.RULE('selectItem', (): SelectItem => {
    const at = this.here();
    return this.OR<SelectItem>({
      ERR_MSG: 'an expression',
      DEF: [
        { ALT: () => this.expect(T.Star) && { expression: { kind: 'star', at, qualifier: [] } } },
        {
          ALT: () => {
            const expression = this.operand();
            const named = this.after(K.AS, () => this.textOf(Identifier));
            return {
              expression,
              alias: this.OPTION({ GATE: () => !named, DEF: () => this.textOf(Identifier) }) ?? named,
            };
          },
        },
      ],
    });
  });

  private readonly groupBy = this.RULE('groupBy', (): Expression[] => {
    this.expect(K.GROUP, K.BY);
    const item = () => {
      this.ACTION(() => {
        const word = this.nextWord();
        const isSets = word === 'GROUPING' && this.sees(Identifier, Word, T.Open);
        if (!isSets && !(['ROLLUP', 'CUBE'].includes(word) && this.sees(Identifier, T.Open))) return;
        throw unsupported(this.here(), isSets ? 'GROUPING SETS' : word, GROUPING_FIX);
      });
      return this.OR<Expression[]>({
        ERR_MSG: 'an expression',
        DEF: [
          {
            GATE: () => this.seesList(),
            ALT: () => this.inParentheses(() => this.OPTION(() => this.operands()) ?? []),
          },
          { ALT: () => [this.operand()] },
        ],
      });
    };
    return this.commaList(item).flat();
  });

  /** `()` or `(a, b)`, not `(a + b) * c`. */
  private seesList(): boolean {
    if (!this.sees(T.Open)) return false;
    for (let ahead = 2, depth = 1; depth > 0 && this.LA(ahead).image !== ''; ahead++) {
      const type = this.LA(ahead).tokenType;
      if (type === T.Comma ? depth === 1 : type === T.Close && ahead === 2) return true;
      depth += Number(type === T.Open) - Number(type === T.Close);
    }
    return false;
  }

  private readonly from = this.RULE('from', (): From => {
    let from = this.SUBRULE(this.table);
    let joins = 0;
    this.MANY(() => {
      if (++joins > LIMITS.queryDepth) {
        throw limitError(this.here(), LIMITS.queryDepth, 'joins in a query', 'Split the query.');
      }
      from = this.SUBRULE(this.join, { ARGS: [from] });
    });
    return from;
  });

  private readonly join = this.RULE('join', (left: From): Join => {
    const at = this.here();
    const joined = (type: JoinType): Join => ({
      kind: 'join',
      at,
      type,
      left,
      right: this.SUBRULE(this.table),
    });
    return this.OR<Join>([
      { ALT: () => this.expect(T.Comma) && joined('inner') },
      { ALT: () => this.expect(K.CROSS, K.JOIN) && joined('inner') },
      { ALT: () => this.expect(K.NATURAL) && { ...joined(this.joinType()), using: 'natural' } },
      {
        ALT: () => {
          const join = joined(this.joinType());
          return this.OR1<Join>([
            { ALT: () => this.expect(K.ON) && { ...join, on: this.operand() } },
            { ALT: () => this.expect(K.USING) && { ...join, using: this.SUBRULE(this.names) } },
          ]);
        },
      },
    ]);
  });

  private joinType(): JoinType {
    const side = this.acceptOne(K.INNER, K.LEFT, K.RIGHT, K.FULL) ?? 'INNER';
    this.after(
      K.OUTER,
      () => true,
      () => side !== 'INNER',
    );
    this.CONSUME(K.JOIN);
    return this.ACTION(() => side.toLowerCase() as JoinType);
  }

  private readonly table = this.RULE('table', (): From => {
    const at = this.here();
    this.ACTION(() => this.refuseTableFunction());
    const table = this.OR<From>({
      ERR_MSG: 'a table',
      DEF: [
        {
          ALT: () => {
            const path = this.SUBRULE(this.path);
            const hints = this.optionsHint();
            const asOf = this.after(
              K.FOR,
              () => this.expect(K.SYSTEM_TIME, K.AS, K.OF) && this.operand(ARITHMETIC),
            );
            const alias = this.alias();
            const laterHints = this.optionsHint();
            return {
              kind: 'table',
              at,
              path,
              hints: this.ACTION(() => [...hints, ...laterHints]),
              asOf,
              alias,
            };
          },
        },
        {
          GATE: () => this.seesQuery(),
          ALT: () => ({
            kind: 'subquery',
            at,
            query: this.inParentheses(() => this.SUBRULE(this.query)),
            alias: this.alias(),
          }),
        },
        { ALT: () => this.inParentheses(() => this.nested(() => this.SUBRULE(this.from))) },
      ],
    });
    this.refuse([K.MATCH_RECOGNIZE], 'MATCH_RECOGNIZE', 'Use a self-join or ROW_NUMBER.');
    this.refuse([K.TABLESAMPLE], 'TABLESAMPLE', 'Filter on the key, as in WHERE MOD(id, 10) = 0.');
    this.refuse(
      [K.FOR],
      'FOR SYSTEM_TIME AS OF in this place',
      "Put it right after a table's or view's name, before the alias.",
    );
    return table;
  });

  private alias(): Alias | undefined {
    return this.OPTION(() => {
      this.accept(K.AS);
      return { name: this.textOf(Identifier), columns: this.OPTION1(() => this.SUBRULE(this.names)) };
    });
  }

  /** Tells `((SELECT …) UNION …)` from `((SELECT …) a JOIN …)` by what follows the inner parentheses. */
  protected seesQuery(): boolean {
    let opened = 0;
    while (this.LA(opened + 1).tokenType === T.Open) opened++;
    if (opened === 0 || ![K.SELECT, K.WITH, K.VALUES].includes(this.LA(opened + 1).tokenType)) return false;
    for (let ahead = opened + 1, depth = opened; opened > 1 && this.LA(ahead).image !== ''; ahead++) {
      const type = this.LA(ahead).tokenType;
      depth += Number(type === T.Open) - Number(type === T.Close);
      if (depth >= opened) continue;
      if (!AFTER_QUERY.includes(this.LA(ahead + 1).tokenType)) return false;
      opened = depth;
    }
    return true;
  }

  private refuseTableFunction(): void {
    const at = this.here();
    const name = (this.sees(K.TABLE, T.Open) ? this.LA(3).image : this.nextWord()).toUpperCase();
    if (!this.sees(K.LATERAL) && this.LA(2).tokenType !== T.Open) return;
    if (['TUMBLE', 'HOP', 'CUMULATE', 'SESSION'].includes(name))
      throw unsupported(at, `windows (${name})`, WINDOW_FIX);
    if (name === 'UNNEST')
      throw unsupported(at, 'UNNEST', 'Keep the elements as rows of their own table, and join.');
    if (this.sees(K.LATERAL) || this.sees(K.TABLE) || this.sees(Identifier)) {
      throw unsupported(at, 'LATERAL and table functions', 'Use a join, or FOR SYSTEM_TIME AS OF.');
    }
  }
}
