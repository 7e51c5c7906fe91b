import assert from 'node:assert';
import { createOperator } from '../../lib/operators/create.js';
import type { Delta } from '../../lib/operators/operator.js';
import { keyText } from '../../lib/values/key-text.js';
import { pack, unpack } from '../../lib/values/packing.js';
import type { Row } from '../../lib/values/types.js';
import type { Random } from '../simulation/random.js';
import { memoryState } from './memory-state.js';

export const add = (...row): Delta => ({ row, count: 1 });
export const remove = (...row): Delta => ({ row, count: -1 });
export const column = (index, type) => ({ kind: 'column', index, type }) as const;

export function nodeOf(types, fields = {}) {
  const columns = types.map((type, index) => ({ name: `c${index}`, type }));
  return { kind: 'union', inputs: [], columns, key: null, appendOnly: false, ...fields };
}

/** Rows in a form that compares whatever their order. */
export const sorted = (rows: readonly Row[]) => rows.map((row) => keyText(row)).sort();

function multiset() {
  const counts = new Map<string, Delta>();
  return {
    apply({ row, count }: Delta) {
      const total = (counts.get(keyText(row))?.count ?? 0) + count;
      assert(total >= 0, `${keyText(row)} is taken back, but is not there`);
      if (total === 0) counts.delete(keyText(row));
      else counts.set(keyText(row), { row, count: total });
    },
    rows: () => [...counts.values()].flatMap(({ row, count }) => new Array(count).fill(row)),
  };
}

/** Tiny budgets and short pages, or ample ones. */
export function randomLimits(random: Random) {
  if (random.chance(0.25)) return {};
  const pages = random.fork();
  return {
    rowBudget: random.between(1, 6),
    byteBudget: random.pick([30, 300, 1e9]),
    largestPage: random.chance(0.5) ? () => pages.between(1, 3) : undefined,
  };
}

/**
 * Runs one node as a lane would, with a new operator for each call. After every call it checks that no count
 * is negative and that the node's key holds, and then calls `afterCall` with the call's deltas.
 */
export function rig(node, inputs, { largestPage, afterCall, ...overrides } = {}) {
  const memory = memoryState(largestPage);
  const output = multiset();
  const rejected = multiset();
  const rejections = [];
  const context = {
    state: memory.state,
    rowBudget: 10_000,
    byteBudget: 1e9,
    now: Date.UTC(2030, 0, 1),
    historyMillis: null,
    ownsBucket: () => true,
    warn() {},
    reject(bad) {
      rejections.push(bad);
      rejected.apply(bad.delta);
    },
    ...overrides,
  };
  const operator = () => createOperator(node, inputs, { timeZone: 'UTC' });

  function take({ deltas, resume }) {
    for (const delta of deltas) output.apply(delta);
    if (node.key) {
      const keys = output.rows().map((row) => keyText(row, node.key));
      assert.equal(new Set(keys).size, keys.length, 'two rows share a key');
    }
    afterCall?.(deltas);
    return resume === undefined ? undefined : unpack(pack(resume));
  }

  take(operator().start?.(context) ?? { deltas: [] });
  return {
    ...memory,
    operator,
    rejections,
    rows: output.rows,
    rejectedRows: rejected.rows,
    async feed(port: number, deltas: readonly Delta[]) {
      const input = unpack(pack(operator().combine?.(deltas) ?? deltas));
      let work = take(await operator().process(port, input, context));
      while (work !== undefined) work = take(await operator().resume(work, context));
    },
  };
}

/** A table whose first column is a key, with the deltas of random changes to it. */
export function changingTable(random: Random, ids: number, rowFor: (id: number) => Row) {
  const rows = new Map<number, Row>();
  return {
    rows: () => [...rows.values()],
    change(times: number, { appendOnly = false } = {}) {
      const deltas: Delta[] = [];
      for (let i = 0; i < times; i++) {
        const id = appendOnly ? rows.size : random.between(1, ids);
        if (rows.has(id)) deltas.push(remove(...rows.get(id)));
        rows.delete(id);
        if (!appendOnly && random.chance(0.3)) continue;
        rows.set(id, rowFor(id));
        deltas.push(add(...rows.get(id)));
      }
      return deltas;
    },
    clear() {
      const deltas = [...rows.values()].map((row) => remove(...row));
      rows.clear();
      return deltas;
    },
  };
}
