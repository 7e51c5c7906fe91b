// Bundles the code that is deployed, so that users' synthesis needs neither esbuild nor Docker.
import { realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

const BUNDLES = {
  // In pieces, so that a cold start loads only the clients of the job's own sinks.
  processor: { entry: 'functions/processor.ts', splitting: true },
  // One file, which the task fetches as it starts.
  capture: { entry: 'functions/capture/main.ts', splitting: false },
  'demo-seeder': { entry: 'functions/demo/seeder.ts', splitting: false },
};

/** Writes each bundle to `NAME/index.mjs` under `folder`, and gives esbuild's account of each by name. */
export async function bundle(folder = join(root, 'dist/bundles')) {
  const accounts = {};
  for (const [name, { entry, splitting }] of Object.entries(BUNDLES)) {
    const outdir = join(folder, name);
    rmSync(outdir, { recursive: true, force: true });
    const { metafile } = await build({
      absWorkingDir: root,
      entryPoints: { index: entry },
      outdir,
      outExtension: { '.js': '.mjs' },
      bundle: true,
      splitting,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      // Names stay, for the sake of stack traces.
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 500,
      // Optional native add-ons. Each has a fallback in JavaScript.
      external: ['msgpackr-extract', 'pg-native', '@node-rs/crc32', 'snappy', 'lz4-napi'],
      banner: {
        js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
      },
      metafile: true,
      logLevel: 'error',
    });
    accounts[name] = metafile;
  }
  return accounts;
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) await bundle();
