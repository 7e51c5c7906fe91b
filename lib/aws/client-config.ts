import { NodeHttpHandler } from '@smithy/node-http-handler';

/**
 * The SDK waits forever by default, and its Kinesis client speaks HTTP/2, which the emulators do not.
 * Region, credentials and `AWS_ENDPOINT_URL` come from the SDK's usual places.
 */
export function clientDefaults(requestTimeout: number): {
  requestHandler: NodeHttpHandler;
  maxAttempts: number;
} {
  const agent = { keepAlive: true, maxSockets: 128 };
  return {
    maxAttempts: 5,
    requestHandler: new NodeHttpHandler({
      connectionTimeout: 5_000,
      requestTimeout,
      throwOnRequestTimeout: true,
      socketTimeout: requestTimeout,
      httpAgent: agent,
      httpsAgent: agent,
    }),
  };
}
