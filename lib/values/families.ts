import type { IntegerKind } from './numbers.js';
import type { SqlType } from './types.js';

export type OfKind<Kind extends SqlType['kind']> = SqlType & { readonly kind: Kind };

export function isInteger(type: SqlType): type is OfKind<IntegerKind> {
  return type.kind === 'INT' || type.kind === 'BIGINT' || type.kind === 'SMALLINT' || type.kind === 'TINYINT';
}

export function isApproximate(type: SqlType): type is OfKind<'FLOAT' | 'DOUBLE'> {
  return type.kind === 'DOUBLE' || type.kind === 'FLOAT';
}

export function isNumeric(type: SqlType): boolean {
  return isInteger(type) || isApproximate(type) || type.kind === 'DECIMAL';
}

export function isText(type: SqlType): type is OfKind<'CHAR' | 'VARCHAR'> {
  return type.kind === 'VARCHAR' || type.kind === 'CHAR';
}

export function isBinary(type: SqlType): type is OfKind<'BINARY' | 'VARBINARY'> {
  return type.kind === 'VARBINARY' || type.kind === 'BINARY';
}

export function isTimestamp(type: SqlType): type is OfKind<'TIMESTAMP' | 'TIMESTAMP_LTZ'> {
  return type.kind === 'TIMESTAMP' || type.kind === 'TIMESTAMP_LTZ';
}

export function isTemporal(type: SqlType): boolean {
  return type.kind === 'DATE' || type.kind === 'TIME' || isTimestamp(type);
}

export function isInterval(type: SqlType): type is OfKind<'INTERVAL_MONTHS' | 'INTERVAL_MILLIS'> {
  return type.kind === 'INTERVAL_MONTHS' || type.kind === 'INTERVAL_MILLIS';
}

/** Digits after the point: 0 for a type that has none. */
export function fractionDigits(type: SqlType): number {
  if (type.kind === 'DECIMAL') return type.scale;
  return 'precision' in type ? type.precision : 0;
}
