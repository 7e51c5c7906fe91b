import { describe, expect, test } from 'vitest';
import { FlinkError } from '../../scripts/flink/flink.js';
import { SUITES } from '../functions/cases/index.js';
import { asOutcome, DIFFERENCES_ZONE, documentedDifferences } from '../functions/differences.js';
import { changelogTable } from './flink/changelog-file.js';
import { useEngines } from './flink/engines.js';

const engines = useEngines();

/** Java and JavaScript may round these differently in the last place, on some processors. */
const INEXACT = /^(EXP|LN|LOG\d*|POWER|A?(SIN|COS|TAN)[H2]?|COT)\(/;
const PER_JOB = 120;

function byExpression(expressions, { types, rows }) {
  const shown = (expression, value) =>
    value !== null && INEXACT.test(expression) ? Number(value).toPrecision(13) : value;
  return Object.fromEntries(
    expressions.map((expression, i) => [
      expression,
      [types[i + 1], ...rows.map((row) => shown(expression, row[i + 1]))],
    ]),
  );
}

describe('values and types are the same as in Flink', () => {
  test.each(SUITES)('$name', async ({ columns, rows, expressions, timeZone = 'UTC' }) => {
    const changes = rows.map((row, i) => [null, [String(i), ...row]] as const);
    const statements = [changelogTable(engines.newFolder(), 't', { id: 'INT', ...columns }, changes)];
    for (let start = 0; start < expressions.length; start += PER_JOB) {
      const batch = expressions.slice(start, start + PER_JOB);
      const query = `SELECT id,\n${batch.map((expression, i) => `${expression} AS c${i}`).join(',\n')}\nFROM t`;
      const script = { settings: { 'table.local-time-zone': timeZone }, statements, query };
      const expected = await engines.flink(script);
      expect(expected.rows).toHaveLength(rows.length);
      expect.soft(byExpression(batch, await engines.binloom(script))).toEqual(byExpression(batch, expected));
    }
  });
});

describe('Flink gives what the manual says where the two differ', () => {
  const differences = documentedDifferences();
  const outcomes = async (rows) => {
    const query = `SELECT ${rows.map(({ expression }, i) => `${expression} AS c${i}`)}`;
    const table = await engines.flink({
      settings: { 'table.local-time-zone': DIFFERENCES_ZONE },
      statements: [],
      query,
    });
    return rows.map((row, i) => ({ ...row, flink: asOutcome(table.rows[0][i]) }));
  };

  test('values', async () => {
    const rows = differences.filter(({ flink }) => flink !== 'error');
    expect(await outcomes(rows)).toEqual(rows);
  });

  test.each(differences.filter(({ flink }) => flink === 'error'))('$expression fails', async (row) => {
    await expect(outcomes([row])).rejects.toThrow(FlinkError);
  });
});
