/** Stored format: each deployed job has one stack output, with this description and a `DeployedJob` as JSON. */
export const JOB_OUTPUT_DESCRIPTION = 'Where the binloom command finds this job (format 1)';
export const ANY_JOB_OUTPUT = /^Where the binloom command finds this job \(format \d+\)$/;

export interface DeployedJob {
  readonly jobName: string;
  readonly streamName: string;
  readonly tableName: string;
  readonly bucketName: string;
}
