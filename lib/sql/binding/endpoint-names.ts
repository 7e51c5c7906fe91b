import { createHash } from 'node:crypto';
import { SqlError } from '../sql-error.js';
import type { BoundInsert } from './bind-insert.js';
import type { TableUse } from './table-use.js';

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 8);
}

function optionsText({ identity, options }: TableUse): string {
  return identity + JSON.stringify(Object.entries(options).sort());
}

/**
 * Names are part of a query's identity, so none depends on the order of statements, a host or a password.
 * A hinted sink is named after the data that it stands for, and a hinted source after the sink that reads it.
 */
export function endpointNames(inserts: readonly BoundInsert[]): Map<TableUse, string> {
  const names = new Map<TableUse, string>();
  const prints = new Set(inserts.flatMap(({ printed }) => printed ?? []));
  const sinkName = ({ sink, printed }: BoundInsert) => {
    if (printed !== undefined && prints.size > 1) return `${sink.table.name}_${digest(printed)}`;
    return sink.hinted ? `${sink.table.name}#${digest(sink.identity)}` : sink.table.name;
  };
  assign(
    names,
    inserts.map((insert) => [insert.sink, sinkName(insert)]),
  );
  assign(
    names,
    inserts.flatMap(({ sink, sources }) =>
      sources.map((use): [TableUse, string] => [
        use,
        use.hinted ? `${use.table.name}#${names.get(sink)}` : use.table.name,
      ]),
    ),
  );
  checkOneTableEach(names);
  return names;
}

/** Hinted uses that want one name and differ in their options are numbered. */
function assign(names: Map<TableUse, string>, wishes: readonly (readonly [TableUse, string])[]): void {
  const variants = new Map<string, Set<string>>();
  for (const [use, name] of wishes) {
    if (use.hinted) variants.set(name, (variants.get(name) ?? new Set<string>()).add(optionsText(use)));
  }
  const sorted = new Map([...variants].map(([name, texts]) => [name, [...texts].sort()]));
  for (const [use, name] of wishes) {
    const number = use.hinted ? sorted.get(name)!.indexOf(optionsText(use)) + 1 : 1;
    names.set(use, number === 1 ? name : `${name}.${number}`);
  }
}

function checkOneTableEach(names: ReadonlyMap<TableUse, string>): void {
  const owners = new Map<string, TableUse>();
  const shapeOf = (use: TableUse) => JSON.stringify([use.table.columns, use.table.key]) + optionsText(use);
  for (const [use, name] of names) {
    const owner = owners.get(name) ?? use;
    owners.set(name, owner);
    if (owner.table === use.table || shapeOf(owner) === shapeOf(use)) continue;
    const at = Math.max(use.table.at, owner.table.at);
    throw new SqlError(at, `The job uses two different tables named ${name}.`, 'Give this one another name.');
  }
}
