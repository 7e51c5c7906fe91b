import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { pythonPackage } from '../../scripts/servers/python-package.js';
import { runProgram } from '../../scripts/servers/run-program.js';
import { tempFolder } from '../../scripts/servers/temp-folder.js';
import { asArguments, OWN_JOB } from '../cdk/app-contexts.js';
import { cdk, copyCheckout, installPacked } from '../cdk/installed-project.js';
import { folderWith } from '../support/binloom.js';

let checkout;
beforeAll(async () => {
  checkout = await tempFolder('cdk');
  await copyCheckout(checkout.path);
});
afterAll(() => checkout.remove());

/** Rejects with cfn-lint's report if it finds anything. */
async function lint(template: string) {
  const python = await pythonPackage('cfn-lint', '1.58.0');
  // W3005 is a DependsOn that a Ref already implies, which the CDK writes for every role.
  const args = ['-c', 'from cfnlint.runner import main; main()', '--ignore-checks', 'W3005', '--', template];
  return runProgram(python.path, args, { env: python.env });
}

async function synthesised(folder: string, stack: string, args: string[] = []) {
  await cdk(folder, ['synth', '--quiet', ...args]);
  const file = join(folder, 'cdk.out', `${stack}.template.json`);
  await lint(file);
  return Object.values<{ Type: string }>(JSON.parse(await readFile(file, 'utf8')).Resources).map(
    ({ Type }) => Type,
  );
}

test('cfn-lint can fail', async () => {
  const folder = await folderWith({
    'bad.json': '{"Resources": {"S": {"Type": "AWS::Kinesis::Stream", "Properties": {"Shards": 1}}}}',
  });
  await expect(lint(join(folder, 'bad.json'))).rejects.toThrow(/E3002/);
});

test('in the checkout, with no account, the demo synthesises and passes cfn-lint', async () => {
  expect(await synthesised(checkout.path, 'binloom-demo')).toEqual(
    expect.arrayContaining(['AWS::RDS::DBInstance', 'AWS::OpenSearchService::Domain', 'AWS::ECS::Service']),
  );
});

test("so does a user's job, for AWS and for LocalStack", async () => {
  const withMode = (mode) =>
    synthesised(checkout.path, 'binloom-shard-join', asArguments({ ...OWN_JOB, ...mode }));
  expect(await withMode({})).toContain('AWS::ECS::Service');
  expect(await withMode({ localstack: 'true' })).not.toContain('AWS::ECS::Service');
});

test('a mistake in the job is shown without a stack trace', async () => {
  const folder = await folderWith({ 'job.sql': 'SELEC 1' });
  const failure = await cdk(checkout.path, ['synth', '-c', `job=${join(folder, 'job.sql')}`]).catch(String);
  expect(failure).toMatch(/job\.sql:1:1/);
  expect(failure).not.toMatch(/\n\s+at /);
});

test("an outside app that installed the packed package synthesises the manual's example", async () => {
  const [, example] = /```js\n([\s\S]*?)```/.exec(await readFile('docs/deploy.md', 'utf8'))!;
  const [imports, body] = example.split(/\n\n([\s\S]*)/);
  const project = await folderWith({ 'cdk.json': '{ "app": "node app.mjs" }' });
  await writeFile(
    join(project, 'app.mjs'),
    `${imports}
     import { App, Stack, aws_ec2, aws_rds, aws_sns } from 'aws-cdk-lib';
     const stack = new Stack(new App(), 'Mine');
     const vpc = new aws_ec2.Vpc(stack, 'Vpc');
     const database = (id, engine) => new aws_rds.DatabaseInstance(stack, id, { vpc, engine, storageEncrypted: true });
     const mysql = database('Mysql', aws_rds.DatabaseInstanceEngine.MYSQL);
     const postgres = database('Postgres', aws_rds.DatabaseInstanceEngine.POSTGRES);
     const alarmTopic = new aws_sns.Topic(stack, 'Topic');
     ${body}`,
  );
  await cp(OWN_JOB.job, join(project, 'job.sql'));
  await installPacked(checkout.path, project);
  expect(await synthesised(project, 'Mine')).toEqual(
    expect.arrayContaining(['AWS::ECS::Service', 'AWS::Lambda::EventSourceMapping']),
  );

  const app = [
    '--app',
    'node node_modules/binloom/dist/cdk/main.js',
    ...asArguments({ ...OWN_JOB, job: 'job.sql' }),
  ];
  expect(await synthesised(project, 'binloom-shard-join', app)).toContain('AWS::ECS::Service');
});
