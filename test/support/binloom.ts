import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { onTestFailed, onTestFinished } from 'vitest';
import { type BinloomOptions, spawnBinloom } from '../../scripts/servers/binloom.js';
import { tempFolder } from '../../scripts/servers/temp-folder.js';

/** Inside a test: starts `binloom ARGS`, kills it when the test ends, and shows its log if the test fails. */
export async function startBinloom(args: readonly string[], options?: BinloomOptions) {
  const running = await spawnBinloom(args, options);
  onTestFailed(() => console.error(`binloom ${args.join(' ')}\n${running.stderr().slice(-4000)}`));
  onTestFinished(async () => {
    await running.stop('SIGKILL');
  });
  return running;
}

/** Inside a test: runs `binloom ARGS` to its end. */
export async function binloom(args: readonly string[], options?: BinloomOptions) {
  return (await startBinloom(args, options)).ended;
}

/** Inside a test: a folder with these files in it, which goes when the test ends. */
export async function folderWith(files: Readonly<Record<string, string>> = {}): Promise<string> {
  const folder = await tempFolder('test');
  onTestFinished(() => folder.remove());
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder.path, name), text);
  return folder.path;
}
