import { type Deployment, readDeployment } from '../lib/platform/aws/deployment.js';
import { type AwsPlatform, openAws } from '../lib/platform/aws/platform.js';
import { secretReader } from '../lib/platform/aws/secrets.js';
import type { Surroundings } from '../lib/runtime/tables.js';
import { log } from './telemetry.js';

export interface Deployed extends Surroundings, Pick<Deployment, 'config' | 'source'> {
  readonly platform: AwsPlatform;
}

/** Opens the job that lies beside a bundle, given the bundle's own URL. */
export async function openDeployed(bundle: string): Promise<Deployed> {
  const { config, source, env, resources, secretId } = readDeployment(bundle);
  const read = secretReader();
  const platform = await openAws({ ...resources, create: false, log });
  return { config, source, env, log, platform, readSecret: (id) => read(secretId(id)) };
}
