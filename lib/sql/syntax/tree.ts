import type { SqlType } from '../../values/types.js';

/** `at` is the offset in the job's text that an error about this part points at. */
interface Placed {
  readonly at: number;
}

export interface Name extends Placed {
  readonly text: string;
}

/** A dotted name. Never empty. */
export type Path = readonly Name[];

export interface Property {
  readonly key: Name;
  readonly value: Name;
}

export interface Call extends Placed {
  /** A function or an operator, with the name and the arguments that `buildCall` takes. */
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly filter?: Expression;
  readonly over?: { readonly partitionBy: readonly Expression[]; readonly orderBy: readonly Ordering[] };
}

export type Expression =
  | Call
  | (Placed &
      (
        | { readonly kind: 'column'; readonly path: Path }
        | { readonly kind: 'string' | 'number' | 'bytes'; readonly text: string }
        | { readonly kind: 'boolean'; readonly value: boolean }
        | { readonly kind: 'null'; readonly type: SqlType }
        | { readonly kind: 'temporal'; readonly type: 'DATE' | 'TIME' | 'TIMESTAMP'; readonly text: string }
        | { readonly kind: 'interval'; readonly text: string; readonly from: string; readonly to?: string }
        | {
            readonly kind: 'cast';
            readonly operand: Expression;
            readonly type: SqlType;
            readonly orNull: boolean;
          }
        | { readonly kind: 'star'; readonly qualifier: Path }
      ));

export interface Ordering {
  readonly expression: Expression;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface SelectItem {
  readonly expression: Expression;
  readonly alias?: Name;
}

export interface Select extends Placed {
  readonly kind: 'select';
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from: From;
  readonly where?: Expression;
  readonly groupBy?: readonly Expression[];
  readonly having?: Expression;
}

export interface NamedQuery {
  readonly name: Name;
  readonly columns?: readonly Name[];
  readonly query: Query;
}

export interface Union extends Placed {
  readonly kind: 'union';
  readonly all: boolean;
  readonly inputs: readonly Query[];
}

export interface Limited extends Placed {
  readonly kind: 'limited';
  readonly query: Query;
  readonly orderBy: readonly Ordering[];
  readonly limit?: number;
  readonly offset: number;
}

export type Query =
  | Select
  | Union
  | Limited
  | (Placed & { readonly kind: 'with'; readonly named: readonly NamedQuery[]; readonly query: Query });

export interface Alias {
  readonly name: Name;
  readonly columns?: readonly Name[];
}

export interface TableReference extends Placed {
  readonly kind: 'table';
  readonly path: Path;
  readonly hints: readonly Property[];
  readonly asOf?: Expression;
  readonly alias?: Alias;
}

export type JoinType = 'inner' | 'left' | 'right' | 'full';

export interface Join extends Placed {
  readonly kind: 'join';
  readonly type: JoinType;
  readonly left: From;
  readonly right: From;
  readonly on?: Expression;
  readonly using?: readonly Name[] | 'natural';
}

export type From =
  | TableReference
  | Join
  | (Placed & { readonly kind: 'subquery'; readonly query: Query; readonly alias?: Alias });

export type ColumnDefinition = { readonly name: Name } & (
  | { readonly kind: 'physical'; readonly type: SqlType }
  | { readonly kind: 'metadata'; readonly type: SqlType; readonly key: Name; readonly virtual: boolean }
  | { readonly kind: 'computed'; readonly expression: Expression }
);

export interface Watermark {
  readonly kind: 'watermark';
  readonly column: Name;
  readonly expression: Expression;
}

export interface PrimaryKey extends Placed {
  readonly kind: 'key';
  readonly columns: readonly Name[];
}

export type TableElement = ColumnDefinition | PrimaryKey | Watermark;

export interface Like {
  readonly path: Path;
  /** Such as `EXCLUDING` and `OPTIONS`, in upper case. */
  readonly rules: readonly { readonly strategy: Name; readonly feature: Name }[];
}

interface Creation extends Placed {
  readonly path: Path;
  readonly temporary: boolean;
  readonly ifNotExists: boolean;
}

export interface CreateTable extends Creation {
  readonly kind: 'create-table';
  readonly elements: readonly TableElement[];
  readonly options: readonly Property[];
  readonly like?: Like;
}

export interface CreateView extends Creation {
  readonly kind: 'create-view';
  readonly columns?: readonly Name[];
  readonly query: Query;
}

export interface Insert extends Placed {
  readonly kind: 'insert';
  readonly path: Path;
  readonly hints: readonly Property[];
  readonly columns?: readonly Name[];
  readonly query: Query;
}

export interface Drop extends Placed {
  readonly kind: 'drop';
  readonly what: 'table' | 'view';
  readonly path: Path;
  readonly ifExists: boolean;
}

export type Statement =
  | CreateTable
  | CreateView
  | Insert
  | Drop
  | (Placed &
      (
        | { readonly kind: 'set'; readonly property: Property }
        | { readonly kind: 'reset'; readonly key?: Name }
        | { readonly kind: 'use' | 'use-catalog' | 'create-database'; readonly path: Path }
        | { readonly kind: 'query'; readonly query: Query }
        | { readonly kind: 'begin-set' | 'end-set' }
      ));
