import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { finishExecutable } from '../finish-executable.mjs';
import { cachedFolder } from './cached-folder.js';

const LIB = fileURLToPath(new URL('../../lib', import.meta.url));

let built: Promise<string> | undefined;

/** The executable, made from the sources as they are now. Unlike `dist/`, it is never stale or half built. */
export function freshExecutable(): Promise<string> {
  built ??= buildExecutable();
  return built;
}

async function buildExecutable(): Promise<string> {
  const files = (await readdir(LIB, { recursive: true })).sort();
  const stamps = await Promise.all(files.map(async (file) => [file, (await stat(join(LIB, file))).mtimeMs]));
  const folder = await cachedFolder('build', stamps, async (draft) => {
    await build({
      entryPoints: files.filter((file) => file.endsWith('.ts')).map((file) => join(LIB, file)),
      outbase: LIB,
      outdir: join(draft, 'lib'),
      target: 'node20',
      logLevel: 'error',
    });
    await finishExecutable(join(draft, 'lib'));
  });
  return join(folder, 'lib/cli/main.js');
}
