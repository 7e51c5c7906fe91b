import { inList } from '../jdbc/bound-table.js';
import { literal } from '../jdbc/mysql/syntax.js';
import type { Reader } from '../jdbc/session.js';
import { formatValue } from '../values/text.js';
import type { Cluster } from './cluster.js';

export function readerOf(cluster: Cluster): Reader {
  const reader: Reader = {
    comparesRows: false,
    keysPerStatement: 200,
    literal: (value, type) =>
      value instanceof Uint8Array ? `'${formatValue(value, type)}'` : literal(value, type),
    among: (columns, keys) => inList(reader, columns, keys),
    query: ({ sql }) => cluster.query(sql),
    faultOf: () => null,
  };
  return reader;
}
