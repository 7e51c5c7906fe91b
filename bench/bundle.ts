import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { runProgram } from '../scripts/servers/run-program.js';
import { inTurns, type Result, type Scale } from './result.js';

const FOLDER = new URL('../dist/bundles/processor/', import.meta.url);

export async function benchBundle({ repeats }: Scale): Promise<Result[]> {
  const code = Buffer.concat(readdirSync(FOLDER).map((name) => readFileSync(new URL(name, FOLDER))));
  const script =
    'const began = performance.now(); await import(process.argv[1]); console.log(performance.now() - began)';
  const load = async () =>
    Number(await runProgram(process.execPath, ['--input-type=module', '-e', script, `${FOLDER}index.mjs`]));
  const [millis] = await inTurns(repeats, [load]);
  const work = 'Lambda bundle';
  return [
    { work, unit: 'MB', ours: [code.length / 1e6] },
    { work, unit: 'MB compressed', ours: [gzipSync(code).length / 1e6] },
    { work, unit: "ms to load, without the sink's client", ours: millis! },
  ];
}
