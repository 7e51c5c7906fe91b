import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { INT } from '../../lib/values/types.js';
import { compile, nodesOf, refusal } from './shop.js';

const FOLDER = new URL('../../../shared/tutorials/', import.meta.url);
const present = existsSync(FOLDER);
if (!present) console.warn('Skipping the tutorials: ../shared/tutorials is absent.');

const read = (name) => readFileSync(new URL(`${name}.md`, FOLDER), 'utf8');

/** A tutorial's Flink statements, as written. Its other SQL is for the databases, and has no connector. */
function flinkSql(name) {
  const tables = /CREATE TABLE(?:(?!CREATE TABLE|```).)*?'connector'(?:(?!```).)*?\)(?:;|\s*(?=```))/;
  const statements = new RegExp(
    `${tables.source}|(?<=> )set [\\w.-]+ ?=.*?;|INSERT INTO \\S+\\s+SELECT[^;]*?(?:;|(?=\`\`\`))`,
    'gis',
  );
  return read(name).match(statements).join('\n');
}

describe.skipIf(!present)("the tutorials' own Flink SQL", () => {
  it('merges shards as a copy, and warns of the column that is declared twice', () => {
    const job = compile(flinkSql('sharded-tables-to-search'));
    expect(job.settings.checkpointMillis).toBe(3000);
    expect(job.plan().queries).toMatchObject([{ kind: 'copy', sink: { key: [0, 1, 2] } }]);
    expect(job.notices.map(({ text }) => /Column name is declared twice/.test(text))).toEqual([true, true]);
  });

  it("copies to Doris by the query's key", () => {
    const job = compile(flinkSql('mysql-to-doris'));
    expect(job.plan({ sources: {}, sinks: {} }).queries).toMatchObject([
      { kind: 'copy', sink: { key: [0] } },
    ]);
    expect(job.notices.map(({ level }) => level)).toEqual(['notice']);
  });

  it("prices orders by a temporal join, on the server's key", () => {
    const job = compile(flinkSql('temporal-join'));
    const [query] = job.plan({
      sources: { demoOrders: [{ name: 'order_id', type: INT }] },
      sinks: {},
    }).queries;
    expect(nodesOf(query, 'temporal-join')).toMatchObject([{ type: 'left', condition: null }]);
    expect(query.nodes.at(-1).keyIsUnique).toBe(true);
    expect(job.notices).toEqual([]);
  });

  it('averages by sector once Pravega is replaced as its error says', () => {
    const text = flinkSql('sector-index');
    const options = refusal(text).slice(refusal(text).indexOf("'connector' = 'kinesis'"));
    const [query] = compile(text.replace(/'connector' = 'pravega'.*?(?=\);)/s, options)).plan().queries;
    expect(query.feeds.map(({ endpoint }) => endpoint.connector)).toEqual(['kinesis', 'jdbc']);
    expect(nodesOf(query, 'aggregate')).toMatchObject([{ calls: [{ name: 'AVG' }] }]);
  });

  it("joins a meeting room's dimensions", () => {
    const [select] = /SELECT tma\.id.*?tmr\.id/s.exec(read('meeting-rooms'));
    const tables = {
      address: 'name STRING, location STRING',
      location: 'full_name STRING, code STRING, region_id INT',
      region: 'name STRING',
    };
    const declared = Object.entries(tables).map(
      ([name, columns]) => `CREATE TABLE t_meeting_${name} (id INT PRIMARY KEY, ${columns})
        WITH ('connector' = 'jdbc', 'url' = 'jdbc:mysql://db/rooms', 'table-name' = '${name}');`,
    );
    const [query] = compile(declared.join('') + select).plan().queries;
    expect(nodesOf(query, 'join').map(({ type }) => type)).toEqual(['left', 'left']);
  });
});
