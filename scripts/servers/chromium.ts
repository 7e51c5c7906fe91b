import { type Browser, chromium } from 'playwright-core';
import { findProgram } from './find-program.js';

/** Headless Chromium that looks up no name, so it can reach only 127.0.0.1. */
export async function launchChromium(): Promise<Browser> {
  const { path, env, unpackedIn } = await findProgram({
    name: 'chromium',
    packages: ['chromium'],
    // The launcher in /usr/bin works only where it is installed.
    folders: ['/usr/lib/chromium'],
  });
  return chromium.launch({
    executablePath: path,
    env: unpackedIn ? { ...env, XDG_DATA_HOME: `${unpackedIn}/usr/share` } : env,
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
}
