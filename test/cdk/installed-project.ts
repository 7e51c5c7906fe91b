import { existsSync } from 'node:fs';
import { cp, readdir, symlink, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { runProgram } from '../../scripts/servers/run-program.js';

const SOURCES = ['lib', 'cdk', 'functions', 'scripts', 'examples', 'docs'];
// With no lock file, the build never installs into the borrowed packages.
const FILES = ['package.json', 'tsconfig.json', 'cdk.json'];

/** What `npm test` tells its children about this checkout must not reach an npm that works elsewhere. */
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);

/** Runs the CDK's command line with no account, Docker, notices or telemetry, unless `env` gives an emulator. */
export function cdk(cwd: string, args: readonly string[], env: Readonly<Record<string, string>> = {}) {
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_PROFILE, ...signedOut } = inherited;
  const none = join(cwd, 'none');
  const offline = {
    AWS_CONFIG_FILE: none,
    AWS_SHARED_CREDENTIALS_FILE: none,
    CDK_HOME: join(cwd, '.cdk'),
    CDK_DOCKER: none,
    CDK_DISABLE_VERSION_CHECK: 'true',
  };
  // The first run in a checkout builds it, as cdk.json asks. Once is enough.
  const build = existsSync(join(cwd, 'dist/bundles')) ? ['--build', 'true'] : [];
  return runProgram(join(cwd, 'node_modules/.bin/cdk'), ['--no-notices', ...build, ...args], {
    cwd,
    env: { ...signedOut, ...offline, ...env },
    timeout: 400_000,
  });
}

/** A checkout of its own, so that its builds leave this one's dist/ alone. It borrows the packages. */
export async function copyCheckout(folder: string): Promise<void> {
  for (const path of [...SOURCES, ...FILES]) await cp(path, join(folder, path), { recursive: true });
  await symlink(resolve('node_modules'), join(folder, 'node_modules'));
}

/** Packs the checkout, and installs it in `project` beside the CDK, as a user would. */
export async function installPacked(checkout: string, project: string): Promise<void> {
  const { default: lock } = await import('../../package-lock.json');
  const peers = ['aws-cdk', 'aws-cdk-lib', 'constructs'].map(
    (name) => `${name}@${lock.packages[`node_modules/${name}`].version}`,
  );
  await runProgram('npm', ['pack', '--pack-destination', project], { cwd: checkout, env: inherited });
  const tarball = (await readdir(project)).find((name) => name.endsWith('.tgz'));
  await writeFile(join(project, 'package.json'), '{ "private": true }');
  const quiet = ['--no-audit', '--no-fund', '--prefer-offline'];
  await runProgram('npm', ['install', ...quiet, `./${tarball}`, ...peers], { cwd: project, env: inherited });
}
