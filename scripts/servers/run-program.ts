import { type SpawnOptions, spawn } from 'node:child_process';

/** Resolves to the standard output, or rejects with the end of all that the program printed. */
export function runProgram(
  program: string,
  args: readonly string[],
  options: SpawnOptions = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    let stdout = '';
    let stderr = '';
    child.stdout.setEncoding('utf8').on('data', (text) => {
      stdout += text;
    });
    child.stderr.setEncoding('utf8').on('data', (text) => {
      stderr += text;
    });
    child.once('error', reject);
    child.once('close', (status, signal) => {
      if (status === 0) return resolve(stdout);
      const output = `${stdout.slice(-3000)}${stderr.slice(-3000)}`;
      reject(new Error(`${program} ended with ${signal ?? `status ${status}`}:\n${output}`));
    });
  });
}
