import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface TempFolder {
  readonly path: string;
  remove(): Promise<void>;
}

// Input that ends without a line means that the owner died. Its servers get a moment to die too.
const REMOVE_WHEN_TOLD = 'read -r _ || sleep 2; for _ in 1 2 3 4 5; do rm -rf "$1" && break; sleep 2; done';

/** A folder that goes away with this process, however that ends. */
export async function tempFolder(name: string): Promise<TempFolder> {
  const path = await mkdtemp(join(tmpdir(), `binloom-${name}-`));
  const remover = spawn('/bin/sh', ['-c', REMOVE_WHEN_TOLD, 'sh', path], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const removed = once(remover, 'exit');
  remover.unref();
  (remover.stdin as Socket).on('error', () => {}).unref();
  return {
    path,
    async remove() {
      remover.ref();
      remover.stdin.end('\n');
      await removed;
    },
  };
}
