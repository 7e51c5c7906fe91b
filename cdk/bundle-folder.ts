import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { BinloomError } from '../lib/report/errors.js';

/** The folder of a prebuilt bundle, whose entry point is `index.mjs`. */
export function bundleFolder(name: 'processor' | 'capture' | 'demo-seeder'): string {
  const folder = fileURLToPath(new URL(`../bundles/${name}`, import.meta.url));
  if (existsSync(folder)) return folder;
  throw new BinloomError(
    `The bundle ${folder} is missing.`,
    'Run "npm run build", and use the constructs in dist/.',
  );
}
