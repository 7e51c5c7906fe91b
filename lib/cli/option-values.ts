import { InvalidArgumentError } from 'commander';
import { UsageError } from '../report/errors.js';

export function portNumber(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a number up to 65535.');
}

export function variableName(text: string): string {
  if (/^[A-Za-z_]\w{0,255}$/.test(text)) return text;
  // Commander's own error would repeat the text, which may be the password itself.
  throw new UsageError(
    'A password option takes the name of an environment variable.',
    'Give a name such as MYSQL_PASSWORD, with no $, and put the password in that variable.',
  );
}
