/** Addresses that take the place of the SDK's own choice, which honours `AWS_ENDPOINT_URL`. */
export interface Endpoints {
  readonly kinesis?: string;
  readonly dynamodb?: string;
  readonly s3?: string;
}

export function isEmulated(service: keyof Endpoints, endpoints: Endpoints): boolean {
  const { env } = process;
  const url = endpoints[service] || env[`AWS_ENDPOINT_URL_${service.toUpperCase()}`] || env.AWS_ENDPOINT_URL;
  if (!url || !URL.canParse(url)) return false;
  return !/\.(amazonaws\.com(\.cn)?|api\.aws)$/.test(new URL(url).hostname);
}
