import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DISABLE_ASSET_STAGING_CONTEXT } from 'aws-cdk-lib/cx-api';
import type { Construct } from 'constructs';
import { JOB_FILE, type JobFile } from '../lib/platform/aws/deployment.js';

/** Gives `stage` a temporary folder that holds the job's file, and a copy of `bundle` if there is one. */
export function withAssetFolder<T>(
  scope: Construct,
  { job, bundle }: { readonly job: JobFile; readonly bundle?: string },
  stage: (folder: string) => T,
): T {
  const folder = mkdtempSync(join(tmpdir(), 'binloom-asset-'));
  try {
    if (bundle) cpSync(bundle, folder, { recursive: true });
    writeFileSync(join(folder, JOB_FILE), JSON.stringify(job));
    return stage(folder);
  } finally {
    // The CDK has copied it by now, unless it was run with --no-staging.
    if (!scope.node.tryGetContext(DISABLE_ASSET_STAGING_CONTEXT)) rmSync(folder, { recursive: true });
  }
}
