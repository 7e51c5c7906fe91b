import { cachedFolder } from './cached-folder.js';
import { findProgram, type Program } from './find-program.js';
import { runProgram } from './run-program.js';

/** A Python that can import a package from PyPI, which is installed under `.cache/` on first use. */
export async function pythonPackage(name: string, version: string): Promise<Program> {
  const python = await findProgram({ name: 'python3', packages: ['python3', 'python3-pip'], unpack: false });
  const inputs = [version, await runProgram(python.path, ['--version'])];
  const PYTHONPATH = await cachedFolder(`pypi-${name}`, inputs, async (folder) => {
    const options = ['--quiet', '--disable-pip-version-check', '--target', folder];
    await runProgram(python.path, ['-m', 'pip', 'install', ...options, `${name}==${version}`]);
  });
  return { ...python, env: { ...python.env, PYTHONPATH } };
}
