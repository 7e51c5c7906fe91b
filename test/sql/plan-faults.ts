import { sameForm } from '../../lib/sql/functions/casts.js';
import { isVolatile } from '../../lib/sql/functions/index.js';
import { formatType } from '../../lib/values/text.js';

const partsOf = (expr) => (expr ? [expr, ...(expr.args ?? []).flatMap(partsOf)] : []);
const sameType = (a, b) => a && b && formatType(a) === formatType(b);
const sameTypes = (a, b) =>
  a.length === b.length && a.every(({ type }, index) => sameType(type, b[index].type));
const fit = (exprs, columns) =>
  exprs
    .flatMap(partsOf)
    .every(({ kind, index, type }) => kind !== 'column' || sameType(type, columns[index]?.type));
const steady = (exprs) => !exprs.flatMap(partsOf).some(isVolatile);

function joinRules(node, [left, right]) {
  const rightColumns =
    node.table?.columns ?? right.columns.slice(0, node.kind === 'temporal-join' ? -1 : undefined);
  const pairs = node.leftKey.map((index, pair) => [
    left.columns[index].type,
    rightColumns[node.rightKey[pair]].type,
  ]);
  return {
    columns: sameTypes(node.columns, [...left.columns, ...rightColumns]),
    condition: fit([node.condition], node.columns) && steady([node.condition]),
    keys: pairs.every(([a, b]) => sameForm(a, b) || sameForm(b, a)),
    gate: (left.kind === 'gate') === ['temporal-join', 'lookup-join'].includes(node.kind),
    versions:
      node.kind !== 'temporal-join' ||
      (right.appendOnly &&
        right.columns.at(-1).type.kind === 'BOOLEAN' &&
        sameType(left.columns[node.leftTime].type, right.columns[node.rightTime].type)),
  };
}

function nodeRules(node, inputs) {
  const { columns } = inputs[0] ?? {};
  if (node.leftKey) return joinRules(node, inputs);
  if (node.kind === 'pin') return { reads: fit(node.values, columns) };
  if (node.kind === 'union' || node.kind === 'sink')
    return { types: inputs.every((input) => sameTypes(input.columns, node.columns)) };
  if (node.kind !== 'calc') return {};
  const exprs = [node.filter, ...node.outputs];
  return { reads: fit(exprs, columns), steady: steady(exprs), types: sameTypes(node.outputs, node.columns) };
}

/** The rules of lib/sql/plan.ts that a query breaks. */
export function planFaults(query) {
  const broken = (subject, rules) =>
    Object.keys(rules).flatMap((rule) => (rules[rule] ? [] : `${subject}: ${rule}`));
  if (query.kind === 'copy') {
    const reads = fit([query.filter, ...query.outputs], query.feeds[0].columns);
    return broken('copy', { reads, types: sameTypes(query.outputs, query.sink.columns) });
  }
  const readers = query.nodes.flatMap(({ inputs }) => inputs);
  return query.nodes.flatMap((node, index) =>
    broken(node.kind, {
      ...nodeRules(
        node,
        node.inputs.map((input) => query.nodes[input]),
      ),
      key: (node.key ?? []).every((column) => node.columns[column]),
      oneReader: readers.filter((input) => input === index).length === Number(node.kind !== 'sink'),
    }),
  );
}
