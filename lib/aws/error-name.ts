/** Whether the SDK's error has one of these codes. Names also match across two copies of the SDK. */
export function isNamed(error: unknown, ...names: readonly string[]): error is Error {
  return error instanceof Error && names.includes(error.name);
}
