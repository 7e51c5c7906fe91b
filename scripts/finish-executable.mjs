import { chmod, cp } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const LIB = fileURLToPath(new URL('../lib', import.meta.url));

/** Turns `lib/`, compiled into `folder`, into a working command line. */
export async function finishExecutable(folder) {
  await cp(join(LIB, 'cli/ui/page'), join(folder, 'cli/ui/page'), { recursive: true });
  // Chevrotain is some 700 modules, and loading them one by one would be most of each command's start-up.
  await build({
    entryPoints: [join(LIB, 'sql/syntax/toolkit.ts')],
    outfile: join(folder, 'sql/syntax/toolkit.js'),
    bundle: true,
    format: 'esm',
    target: 'node20',
    logLevel: 'error',
  });
  await chmod(join(folder, 'cli/main.js'), 0o755);
}
