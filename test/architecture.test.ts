import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';

const ROOT = join(import.meta.dirname, '..');

const LAYERS = [
  ['lib/report'],
  ['lib/values'],
  ['lib/sql'],
  ['lib/operators'],
  ['lib/lanes'],
  ['lib/aws', 'lib/jdbc', 'lib/kafka'],
  ['lib/doris'],
  ['lib/sources', 'lib/sinks', 'lib/platform'],
  ['lib/runtime'],
  ['lib/cli', 'lib/index.ts', 'functions', 'cdk'],
];

const layerOf = (path) =>
  LAYERS.findIndex((folders) => folders.some((folder) => `${path}/`.startsWith(`${folder}/`)));

const files = ['lib', 'functions', 'cdk'].flatMap((top) =>
  readdirSync(join(ROOT, top), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(top, name)),
);

function importsOf(file) {
  const specifiers = readFileSync(join(ROOT, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g);
  return [...specifiers].map(([, path]) => `${relative(ROOT, join(ROOT, dirname(file), path))}.ts`);
}

test('every source file is in a layer', () => {
  expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
});

test('imports run one way', () => {
  const imports = files.flatMap((file) => importsOf(file).map((target) => [file, target]));
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.filter(([file, target]) => layerOf(target) > layerOf(file))).toEqual([]);
});

test('no source or sink knows its platform', () => {
  const connectors = files.filter((file) => /^lib\/(sources|sinks)\//.test(file));
  expect(
    connectors.filter((file) => importsOf(file).some((target) => target.startsWith('lib/platform/'))),
  ).toEqual([]);
});
