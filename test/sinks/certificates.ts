import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { findProgram } from '../../scripts/servers/find-program.js';
import { runProgram } from '../../scripts/servers/run-program.js';

/** A self-signed certificate for one name or address, as files in `folder` and as text. */
export async function selfSigned(folder, name, subject = 'IP:127.0.0.1') {
  const openssl = await findProgram({ name: 'openssl', packages: ['openssl'] });
  const [certFile, keyFile] = ['crt', 'key'].map((ending) => join(folder, `${name}.${ending}`));
  const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');
  const names = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${subject}`];
  await runProgram(openssl.path, [...request, ...names, '-out', certFile, '-keyout', keyFile], {
    env: openssl.env,
  });
  return { certFile, keyFile, cert: await readFile(certFile, 'utf8'), key: await readFile(keyFile, 'utf8') };
}
