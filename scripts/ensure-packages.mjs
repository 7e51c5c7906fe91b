// Installs the npm packages on a fresh clone, and again when the lock file asks for others.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function packagesIn(lockFile) {
  const path = join(root, lockFile);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

// npm writes its own lock file into node_modules last, so an install that was cut short does not count.
const installed = packagesIn('node_modules/.package-lock.json');
const outOfDate = Object.entries(packagesIn('package-lock.json')).some(([path, wanted]) => {
  if (path === '') return false;
  return installed[path] ? installed[path].version !== wanted.version : !wanted.optional;
});

if (outOfDate) {
  console.error('Installing the npm packages ...');
  // The npm that started this script hands its own flags down, so those that matter are set again.
  const flags = ['--include=dev', '--global=false', '--dry-run=false', '--no-audit', '--no-fund'];
  const { status, error } = spawnSync('npm', ['ci', ...flags], {
    cwd: root,
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  });
  if (error) console.error(error.message);
  process.exitCode = status ?? 1;
}
