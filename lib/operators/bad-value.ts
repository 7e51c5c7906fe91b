import { ValueError } from '../report/errors.js';

/** The cause to give `reject`. Any other error is not the row's fault, and is thrown on. */
export function causeOf(error: unknown): string {
  if (error instanceof ValueError) return error.message;
  throw error;
}
