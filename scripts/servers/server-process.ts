import { type SpawnOptions, spawn } from 'node:child_process';

export interface ServerCommand extends Pick<SpawnOptions, 'env' | 'cwd' | 'uid' | 'gid'> {
  readonly program: string;
  readonly args: readonly string[];
  /** What the server prints once it takes connections. */
  readonly ready: RegExp;
  /** Ends it at once, with its children. */
  readonly killSignal?: 'KILL' | 'QUIT';
}

export interface ServerProcess {
  /** The match of `ready`. */
  readonly announced: RegExpExecArray;
  /** The end of what it has printed. */
  output(): string;
  /** Sends the signal, by default `killSignal`, and waits for the end. */
  stop(signal?: 'KILL' | 'QUIT' | 'TERM' | 'INT'): Promise<void>;
}

// The shell passes on the signal that it reads. Its input ends when this process does, even by SIGKILL.
const KEEPER = `
fallback=$1; shift
exec 3<&0
"$@" </dev/null 3<&- &
server=$!
(read -r signal <&3; kill -s "\${signal:-$fallback}" $server) >/dev/null 2>&1 &
watcher=$!
wait $server
kill $watcher 2>/dev/null
wait`;

const KEPT_CHARACTERS = 20_000;
const START_MILLIS = 300_000;

/** Starts a server that cannot outlive this process, and waits until it says that it is ready. */
export function startServerProcess(command: ServerCommand): Promise<ServerProcess> {
  const { program, args, ready, killSignal = 'KILL', ...options } = command;
  // Detached, so that Ctrl-C reaches only the owner, which stops things in order.
  const keeper = spawn('/bin/sh', ['-c', KEEPER, 'sh', killSignal, program, ...args], {
    ...options,
    detached: true,
    stdio: 'pipe',
  });
  keeper.stdin.on('error', () => {});
  const ended = new Promise<void>((resolve) => keeper.once('exit', () => resolve()));
  const stop: ServerProcess['stop'] = async (signal = killSignal) => {
    keeper.stdin.end(`${signal}\n`);
    await ended;
  };
  let output = '';
  return new Promise((resolve, reject) => {
    const timer = setTimeout(stop, START_MILLIS).unref();
    let announced: RegExpExecArray | null = null;
    const hear = (text: string) => {
      output += text;
      announced ??= ready.exec(output);
      output = output.slice(-KEPT_CHARACTERS);
      if (!announced) return;
      clearTimeout(timer);
      resolve({ announced, output: () => output, stop });
    };
    keeper.stdout.setEncoding('utf8').on('data', hear);
    keeper.stderr.setEncoding('utf8').on('data', hear);
    keeper.once('error', reject);
    keeper.once('close', () => reject(new Error(`${program} did not start:\n${output}`)));
  });
}
