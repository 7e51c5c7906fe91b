import { createHash, randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname, networkInterfaces } from 'node:os';

export type ProcessState = 'alive' | 'gone' | 'unknown';

/** Fields of `/proc/PID/stat`, counted from the one after the command's name. */
const STATE_FIELD = 0;
const START_FIELD = 19;

let own: { readonly scope: string; readonly id: string } | undefined;

function readStat(pid: number): { exited: boolean; started: string } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { exited: /^[ZXx]$/.test(fields[STATE_FIELD]!), started: fields[START_FIELD]! };
  } catch {
    return undefined;
  }
}

/** Facts that two processes share only if a pid means the same to both. */
function pidScope(): string[] {
  // Lambda sandboxes can be clones of one booted machine, alike in every fact below.
  if (process.env.AWS_LAMBDA_FUNCTION_NAME) return [randomUUID()];
  if (process.platform !== 'linux') {
    const addresses = Object.values(networkInterfaces()).flatMap((list) => list?.map(({ mac }) => mac) ?? []);
    return [hostname(), ...new Set(addresses.sort())];
  }
  try {
    if (readlinkSync('/proc/self') !== String(process.pid)) return [randomUUID()];
    const boot = readFileSync('/proc/sys/kernel/random/boot_id', 'latin1');
    return [hostname(), boot, readlinkSync('/proc/self/ns/pid')];
  } catch {
    return [randomUUID()];
  }
}

function identity(): NonNullable<typeof own> {
  if (!own) {
    const scope = createHash('sha256').update(pidScope().join('\n')).digest('base64url').slice(0, 12);
    const started = readStat(process.pid)?.started ?? `t${Math.round(performance.timeOrigin)}`;
    own = { scope, id: `${scope}:${process.pid}:${started}` };
  }
  return own;
}

function pidIsFree(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

/** A short name that no other process has had or will have, on any machine. */
export function thisProcess(): string {
  return identity().id;
}

/** `gone` only when that is certain: a process of another host, boot or container is `unknown`. */
export function processState(id: string): ProcessState {
  if (id === thisProcess()) return 'alive';
  const [, scope, pid, started] = /^([\w-]+):([1-9]\d*):(\w+)$/.exec(id) ?? [];
  if (scope !== identity().scope) return 'unknown';
  const stat = readStat(Number(pid));
  if (stat) return stat.exited || stat.started !== started ? 'gone' : 'alive';
  return pidIsFree(Number(pid)) ? 'gone' : 'unknown';
}
