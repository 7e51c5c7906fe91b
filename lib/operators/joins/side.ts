import type { OperatorState, StateKey, StatePage } from '../operator.js';
import { editBags, type RowBag } from '../row-bag.js';
import { shortName } from '../row-identity.js';
import type { GroupTask, Task } from '../tasks.js';

const NO_ROWS: StatePage<RowBag> = { entries: [], more: false };

/** One input's rows, by join key and then by identity. Rows with a NULL key are not kept. */
export interface JoinSide {
  keyOf(group: string, id: string): StateKey;
  store(state: OperatorState, tasks: readonly GroupTask[]): Promise<void>;
  /** For each task, the next page of the rows that have its join key. */
  read(state: OperatorState, tasks: readonly Task[], limit: number): Promise<StatePage<RowBag>[]>;
}

export function joinSide(
  prefix: string,
  inputKey: readonly number[] | null,
  joinKey: readonly number[],
): JoinSide {
  // Then a join key has one item, and many can be fetched in one request, which a scan cannot do.
  const unique = inputKey?.every((column) => joinKey.includes(column)) ?? false;
  const keyOf = (group: string, id: string) => ({
    partition: prefix + group,
    sort: unique ? '' : shortName(id),
  });

  async function readPages(state: OperatorState, tasks: readonly Task[], limit: number) {
    if (!unique) {
      return state.scan<RowBag>(
        tasks.map(({ group, above }) => ({ partition: prefix + group, above, limit })),
      );
    }
    const bags = await state.get<RowBag>(tasks.map(({ group }) => keyOf(group!, '')));
    return bags.map((value) => (value ? { entries: [{ sort: '', value }], more: false } : NO_ROWS));
  }

  return {
    keyOf,
    store(state, tasks) {
      const deltas = [];
      const keys = [];
      for (const task of tasks) {
        if (task.group === null) continue;
        for (const delta of task.deltas) {
          deltas.push(delta);
          keys.push(keyOf(task.group, delta.id));
        }
      }
      return editBags(state, deltas, keys);
    },
    async read(state, tasks, limit) {
      const matchable = tasks.filter((task) => task.group !== null);
      const pages = matchable.length > 0 ? await readPages(state, matchable, limit) : [];
      let next = 0;
      return tasks.map((task) => (task.group === null ? NO_ROWS : pages[next++]!));
    },
  };
}
