import { BinloomError, messageOf } from '../report/errors.js';
import { isNamed } from './error-name.js';

const NO_CREDENTIALS = [
  'CredentialsProviderError',
  'UnrecognizedClientException',
  'InvalidClientTokenId',
  'InvalidSignatureException',
  'ExpiredToken',
  'ExpiredTokenException',
];

function fixFor(error: unknown): string | undefined {
  if (isNamed(error, ...NO_CREDENTIALS))
    return 'Sign in, and set AWS_PROFILE or the AWS_ACCESS_KEY_ID variables.';
  if (isNamed(error, 'AccessDenied', 'AccessDeniedException'))
    return 'Grant that action; docs/deploy.md lists them.';
  if (messageOf(error).includes('Region is missing')) return 'Set AWS_REGION.';
  if ((error as NodeJS.ErrnoException | undefined)?.code === 'ECONNREFUSED') {
    return 'Start the emulator that AWS_ENDPOINT_URL points to, or unset that variable.';
  }
  return undefined;
}

/** For a first contact with AWS: a `BinloomError` where the set-up is at fault, else the error as it was. */
export function explainAccessError(what: string, error: unknown): unknown {
  const fix = error instanceof BinloomError ? undefined : fixFor(error);
  return fix ? new BinloomError(`Cannot ${what}: ${messageOf(error)}`, fix, { cause: error }) : error;
}
