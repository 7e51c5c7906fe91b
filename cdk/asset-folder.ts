import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { JOB_FILE, type JobFile } from '../lib/platform/aws/deployment.js';

let drafts: string | undefined;

/** A temporary folder with the job's file, and with a copy of `bundle` if one is given. */
export function assetFolder(job: JobFile, bundle?: string): string {
  if (!drafts) {
    const folder = mkdtempSync(join(tmpdir(), 'binloom-assets-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
    drafts = folder;
  }
  const folder = mkdtempSync(join(drafts, 'asset-'));
  if (bundle) cpSync(bundle, folder, { recursive: true });
  writeFileSync(join(folder, JOB_FILE), JSON.stringify(job));
  return folder;
}
