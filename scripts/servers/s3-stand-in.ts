import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { serveHttp } from './http-stand-in.js';

export interface S3StandIn {
  readonly endpoint: string;
  /** Objects by key, in buckets by name. */
  readonly buckets: Map<string, Map<string, Buffer>>;
  stop(): Promise<void>;
}

type Reply = readonly [status: number, body?: string | Buffer];

const refusal = (status: number, code: string): Reply => [
  status,
  `<?xml version="1.0" encoding="UTF-8"?><Error><Code>${code}</Code><Message>${code}</Message></Error>`,
];

function answer(buckets: S3StandIn['buckets'], { method, url }: IncomingMessage, body: Buffer): Reply {
  const [, name = '', ...path] = new URL(url!, 'http://s3').pathname.split('/').map(decodeURIComponent);
  const key = path.join('/');
  const bucket = buckets.get(name);
  if (method === 'PUT' && key === '') {
    if (bucket) return refusal(409, 'BucketAlreadyOwnedByYou');
    buckets.set(name, new Map());
    return [200];
  }
  if (!bucket) return refusal(404, 'NoSuchBucket');
  if (key === '') return refusal(501, 'NotImplemented');
  switch (method) {
    case 'PUT':
      bucket.set(key, body);
      return [200];
    case 'GET':
      return bucket.has(key) ? [200, bucket.get(key)] : refusal(404, 'NoSuchKey');
    case 'DELETE':
      bucket.delete(key);
      return [204];
    default:
      return refusal(501, 'NotImplemented');
  }
}

/** A stand-in for S3, in memory: it makes buckets, and puts, gets and deletes objects. It checks no signature. */
export async function startS3StandIn(): Promise<S3StandIn> {
  const buckets: S3StandIn['buckets'] = new Map();
  const server = await serveHttp(async (request, response) => {
    if (request.headers.expect) response.writeContinue();
    const [status, content] = answer(buckets, request, await buffer(request));
    response.writeHead(status).end(content);
  });
  return { endpoint: server.url, buckets, stop: server.halt };
}
