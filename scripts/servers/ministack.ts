import { onFreePort } from './free-port.js';
import { pythonPackage } from './python-package.js';
import { startServerProcess } from './server-process.js';
import { tempFolder } from './temp-folder.js';

export interface Ministack {
  readonly endpoint: string;
  /** Points the SDK and the CDK's command line at it, with dummy credentials. */
  readonly env: Readonly<Record<string, string>>;
  output(): string;
  stop(): Promise<void>;
}

/** ministack, which stands in for LocalStack: it runs CloudFormation and Kinesis-triggered functions without Docker. */
export async function startMinistack(): Promise<Ministack> {
  const python = await pythonPackage('ministack', '1.5.33');
  const folder = await tempFolder('ministack');
  return onFreePort(async (port) => {
    const endpoint = `http://127.0.0.1:${port}`;
    const env = {
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_REGION: 'us-east-1',
      AWS_ENDPOINT_URL: endpoint,
      AWS_EC2_METADATA_DISABLED: 'true',
    };
    const server = await startServerProcess({
      program: python.path,
      args: ['-m', 'ministack'],
      cwd: folder.path,
      env: {
        ...python.env,
        ...env,
        BIND_HOST: '127.0.0.1',
        MINISTACK_HOST: '127.0.0.1',
        GATEWAY_PORT: String(port),
        TMPDIR: folder.path,
        // It would otherwise open more ports, and remove containers that it takes for its own.
        SFTP_ENABLED: '0',
        IOT_MTLS_ENABLED: '0',
        DOCKER_HOST: `unix://${folder.path}/no-docker`,
      },
      ready: /Running on http/,
    });
    return {
      endpoint,
      env,
      output: () => server.output(),
      async stop() {
        await server.stop();
        await folder.remove();
      },
    };
  });
}
