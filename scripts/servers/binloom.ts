import { spawn } from 'node:child_process';
import { freshExecutable } from './fresh-build.js';

export interface BinloomOptions {
  readonly cwd?: string;
  /** Laid over this process's environment. `undefined` removes a variable. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** An installed `binloom`, in place of this checkout's. */
  readonly executable?: string;
}

export interface Outcome {
  readonly status: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface BinloomProcess {
  readonly pid: number;
  /** What it has printed so far. */
  stdout(): string;
  stderr(): string;
  /** The JSON lines of its standard error. */
  logs(): Record<string, unknown>[];
  readonly ended: Promise<Outcome>;
  /** Aborts when it ends, with its output as the reason, so that a wait on it can give up. */
  readonly gone: AbortSignal;
  /** Sends the signal, SIGTERM unless given, and waits for the end. */
  stop(signal?: NodeJS.Signals): Promise<Outcome>;
}

const DIE_WITH_PARENT = new URL('die-with-parent.mjs', import.meta.url).href;

/** Starts the command line in a process that cannot outlive this one. */
export async function spawnBinloom(
  args: readonly string[],
  options: BinloomOptions = {},
): Promise<BinloomProcess> {
  const executable = options.executable ?? (await freshExecutable());
  const child = spawn(process.execPath, ['--import', DIE_WITH_PARENT, executable, ...args], {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const gone = new AbortController();
  const ended = new Promise<Outcome>((resolve, reject) => {
    child.once('error', reject);
    child.once('close', (status, signal) => {
      const how = signal ?? `status ${status}`;
      gone.abort(new Error(`binloom ${args.join(' ')} ended with ${how}:\n${output.stderr.slice(-6000)}`));
      resolve({ status, signal, ...output });
    });
  });
  return {
    pid: child.pid!,
    stdout: () => output.stdout,
    stderr: () => output.stderr,
    logs: () =>
      output.stderr
        .split('\n')
        .slice(0, -1)
        .filter((line) => line.startsWith('{'))
        .map((line) => JSON.parse(line)),
    ended,
    gone: gone.signal,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}
