import { readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { finishExecutable } from '../finish-executable.mjs';
import { cachedFolder } from './cached-folder.js';

const LIB = fileURLToPath(new URL('../../lib', import.meta.url));
/** Another process may still be running a build of earlier sources. */
const KEPT_MILLIS = 6 * 3_600_000;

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
  await removeOldBuilds(folder);
  return join(folder, 'lib/cli/main.js');
}

async function removeOldBuilds(current: string): Promise<void> {
  for (const name of await readdir(dirname(current))) {
    const build = join(dirname(current), name);
    if (!name.startsWith('build-') || build === current) continue;
    const made = await stat(build).catch(() => undefined);
    if (made && Date.now() - made.mtimeMs > KEPT_MILLIS) await rm(build, { recursive: true, force: true });
  }
}
