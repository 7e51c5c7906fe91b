// Builds dist/: the library, the executable, and the bundles that are deployed.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

function node(...args) {
  const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// `npm pack` runs this as `prepare` without installing anything first.
const tsc = join(root, 'node_modules/typescript/bin/tsc');
if (!existsSync(tsc)) node(join(root, 'scripts/ensure-packages.mjs'));
const { finishExecutable } = await import('./finish-executable.mjs');

rmSync(dist, { recursive: true, force: true });
node(tsc);
await finishExecutable(join(dist, 'lib'));
node(join(root, 'scripts/bundle.mjs'));
