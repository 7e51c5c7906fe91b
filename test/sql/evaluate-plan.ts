import { compileExpr } from '../../lib/operators/expressions/compile.js';
import { keyText } from '../../lib/values/key-text.js';

const compiled = (expr) => compileExpr(expr, { timeZone: 'UTC' });
const passes = (condition) => {
  const test = condition && compiled(condition);
  return (row) => !test || test(row) === true;
};

function grouped(rows, columns) {
  const groups = new Map();
  for (const row of rows)
    groups.set(keyText(row, columns), [...(groups.get(keyText(row, columns)) ?? []), row]);
  return [...groups.values()];
}

function join(node, left, right, leftWidth) {
  const holds = passes(node.condition);
  const matches = (a, b) =>
    node.leftKey.every((column, pair) => a[column] !== null && a[column] === b[node.rightKey[pair]]) &&
    holds([...a, ...b]);
  const rows = left.flatMap((a) => right.filter((b) => matches(a, b)).map((b) => [...a, ...b]));
  const nulls = (count) => Array(count).fill(null);
  if (node.type === 'left' || node.type === 'full') {
    for (const a of left)
      if (!right.some((b) => matches(a, b))) rows.push([...a, ...nulls(node.columns.length - leftWidth)]);
  }
  if (node.type === 'right' || node.type === 'full') {
    for (const b of right) if (!left.some((a) => matches(a, b))) rows.push([...nulls(leftWidth), ...b]);
  }
  return rows;
}

/** Only COUNT(*) and MAX of an INT. */
function aggregate(node, input) {
  return (node.groupBy.length > 0 ? grouped(input, node.groupBy) : [input]).map((rows) => [
    ...node.groupBy.map((column) => rows[0][column]),
    ...node.calls.map(({ name, args }) => {
      if (name === 'COUNT') return BigInt(rows.length);
      const values = rows.flatMap((row) => row[args[0]] ?? []);
      return values.length > 0 ? Math.max(...values) : null;
    }),
  ]);
}

/** Only ascending orders of small numbers, NULL first. */
function rank(node, input) {
  const compare = (a, b) =>
    node.orderBy.map(({ column }) => (a[column] ?? -9) - (b[column] ?? -9)).find(Boolean) ?? 0;
  return grouped(input, node.partitionBy).flatMap((rows) =>
    rows
      .toSorted(compare)
      .slice(0, node.limit)
      .map((row, index) => (node.numbered ? [...row, BigInt(index + 1)] : row)),
  );
}

/** Each node's rows, computed naively from whole tables of records. */
export function evaluatePlan({ nodes, feeds }, tables) {
  const results = [];
  for (const node of nodes) {
    const [first, second] = node.inputs.map((input) => results[input]);
    const ways = {
      source: () =>
        tables[feeds[node.feed].endpoint.name].map((record) => node.columns.map(({ name }) => record[name])),
      calc: () => {
        const outputs = node.outputs.map(compiled);
        return first.filter(passes(node.filter)).map((row) => outputs.map((output) => output(row)));
      },
      join: () => join(node, first, second, nodes[node.inputs[0]].columns.length),
      aggregate: () => aggregate(node, first),
      rank: () => rank(node, first),
      union: () => node.inputs.flatMap((input) => results[input]),
      sink: () => first,
    };
    results.push(ways[node.kind]());
  }
  return results;
}
