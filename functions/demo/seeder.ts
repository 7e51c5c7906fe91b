import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { createConnection } from 'mysql2/promise';
import { secretReader } from '../../lib/platform/aws/secrets.js';
import { messageOf } from '../../lib/report/errors.js';
import { seedShop } from './shop.js';

interface Properties {
  readonly Host: string;
  readonly AdminSecret: string;
  readonly ReaderSecret: string;
}

async function seed({ Host, AdminSecret, ReaderSecret }: Properties): Promise<void> {
  const readSecret = secretReader();
  const admin = JSON.parse(await readSecret(AdminSecret));
  const reader = JSON.parse(await readSecret(ReaderSecret));
  const mysql = await createConnection({
    host: Host,
    user: admin.username,
    password: admin.password,
    ssl: 'Amazon RDS',
  });
  try {
    // RDS otherwise removes each binlog as soon as it can. No parameter sets this.
    await mysql.query("CALL mysql.rds_set_configuration('binlog retention hours', 24)");
    await seedShop(mysql, reader);
  } finally {
    mysql.destroy();
  }
}

/** The demo stack's custom resource. It always answers, or CloudFormation would wait for it. */
export async function handler(event: CloudFormationCustomResourceEvent<Properties>): Promise<void> {
  const { StackId, RequestId, LogicalResourceId, ResponseURL } = event;
  let outcome: { Status: string; Reason?: string } = { Status: 'SUCCESS' };
  try {
    if (event.RequestType !== 'Delete') await seed(event.ResourceProperties);
  } catch (error) {
    outcome = { Status: 'FAILED', Reason: messageOf(error).slice(0, 500) };
  }
  const answer = { ...outcome, StackId, RequestId, LogicalResourceId, PhysicalResourceId: 'shop' };
  // As bytes, so that no content type is sent: the URL is signed for none.
  const reply = await fetch(ResponseURL, { method: 'PUT', body: Buffer.from(JSON.stringify(answer)) });
  if (!reply.ok) throw new Error(`CloudFormation answered ${reply.status}.`);
}
