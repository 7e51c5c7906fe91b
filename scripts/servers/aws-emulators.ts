import { fileURLToPath } from 'node:url';
import { startServerProcess } from './server-process.js';

export interface Emulators {
  readonly kinesisEndpoint: string;
  readonly dynamoEndpoint: string;
  /** Points the SDK at the emulators with dummy credentials, and every other service at a closed port. */
  readonly env: Readonly<Record<string, string>>;
  stop(): Promise<void>;
}

/** kinesalite and dynalite, which stand in for Kinesis and DynamoDB, in memory in a process of their own. */
export async function startEmulators(): Promise<Emulators> {
  const server = await startServerProcess({
    program: process.execPath,
    args: [fileURLToPath(new URL('aws-emulators-main.mjs', import.meta.url))],
    ready: /listening on (\d+) and (\d+)\./,
  });
  const kinesisEndpoint = `http://127.0.0.1:${server.announced[1]}`;
  const dynamoEndpoint = `http://127.0.0.1:${server.announced[2]}`;
  return {
    kinesisEndpoint,
    dynamoEndpoint,
    env: {
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_REGION: 'us-east-1',
      AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
      AWS_ENDPOINT_URL_KINESIS: kinesisEndpoint,
      AWS_ENDPOINT_URL_DYNAMODB: dynamoEndpoint,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    },
    stop: () => server.stop(),
  };
}
