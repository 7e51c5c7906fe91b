import { CloudFormationClient, DescribeStacksCommand, type Output } from '@aws-sdk/client-cloudformation';
import { explainAccessError } from '../../aws/access-error.js';
import { clientDefaults } from '../../aws/client-config.js';
import { isNamed } from '../../aws/error-name.js';
import { BinloomError } from '../../report/errors.js';
import { ANY_JOB_OUTPUT, type DeployedJob, JOB_OUTPUT_DESCRIPTION } from './job-output.js';

async function outputsOf(stack: string): Promise<Output[]> {
  const client = new CloudFormationClient(clientDefaults(20_000));
  try {
    const { Stacks } = await client.send(new DescribeStacksCommand({ StackName: stack }));
    return Stacks?.[0]?.Outputs ?? [];
  } catch (error) {
    if (!isNamed(error, 'ValidationError')) throw explainAccessError(`read the stack ${stack}`, error);
    throw new BinloomError(
      `There is no stack named ${JSON.stringify(stack)} in ${await client.config.region()}.`,
      'Check the name against "npx cdk list", and the region and account against AWS_REGION and AWS_PROFILE.',
    );
  } finally {
    client.destroy();
  }
}

/**
 * The resources of a job in a CloudFormation stack. The name must match even if the stack has one job,
 * because a command that ran with another job's file would rebuild or delete this one's rows.
 */
export async function findDeployedJob(stack: string, jobName: string): Promise<DeployedJob> {
  const outputs = (await outputsOf(stack)).filter(({ Description }) =>
    ANY_JOB_OUTPUT.test(Description ?? ''),
  );
  const readable = outputs.filter(({ Description }) => Description === JOB_OUTPUT_DESCRIPTION);
  const jobs = readable.map(({ OutputValue }) => JSON.parse(OutputValue!) as DeployedJob);
  const job = jobs.find((candidate) => candidate.jobName === jobName);
  if (job) return job;
  if (readable.length < outputs.length) {
    throw new BinloomError(`The stack ${stack} was deployed by a newer Binloom.`, 'Upgrade Binloom here.');
  }
  const names = [...new Set(jobs.map((other) => JSON.stringify(other.jobName)))].join(', ');
  throw new BinloomError(
    `The stack ${stack} has no job named ${JSON.stringify(jobName)}. ${names ? `It has ${names}.` : 'It has no Binloom job.'}`,
    "Give the job file that was deployed: a job's name is its 'pipeline.name', or else its file's name.",
  );
}
