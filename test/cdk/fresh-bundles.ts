import { join } from 'node:path';
import { afterAll } from 'vitest';
import { bundle } from '../../scripts/bundle.mjs';
import { tempFolder } from '../../scripts/servers/temp-folder.js';

// Takes the place of cdk/bundle-folder.ts, so that tests use today's sources and not what dist/ holds.
const folder = await tempFolder('bundles');
afterAll(() => folder.remove());

export const accounts = await bundle(folder.path);
export const bundleFolder = (name: string) => join(folder.path, name);
