// Usage: npm run demo -- [NAME] [--embedded]
import { parseArgs } from 'node:util';
import { messageOf, UsageError } from '../../lib/report/errors.js';
import { exampleNames, playExample } from './play.js';

try {
  const { values, positionals } = parseArgs({
    options: { embedded: { type: 'boolean' } },
    allowPositionals: true,
  });
  const name = positionals[0] ?? 'shard-join';
  await playExample(name, { platform: values.embedded ? 'embedded' : 'aws', say: console.log });
  const others = exampleNames().filter((other) => other !== name);
  console.log(
    `The servers and their data are gone.\n\n"npm run demo -- NAME" also plays ${others.join(', ')}.`,
  );
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
