import { Vpc, type VpcProps } from 'aws-cdk-lib/aws-ec2';
import { DatabaseInstance, DatabaseInstanceEngine } from 'aws-cdk-lib/aws-rds';
import { type App, Stack } from 'aws-cdk-lib/core';
import type { BinloomJobProps } from '../../cdk/index.js';

export const SHOP_JOB = 'examples/shard-join/job.sql';

/** A user's stack with two RDS instances, and the props that run the shard-join example between them. */
export function shopStack(app: App, network?: VpcProps) {
  const stack = new Stack(app, 'Shop');
  const vpc = new Vpc(stack, 'Vpc', network);
  const place = { vpc, storageEncrypted: true, vpcSubnets: { subnets: vpc.selectSubnets().subnets } };
  const mysql = new DatabaseInstance(stack, 'Mysql', { ...place, engine: DatabaseInstanceEngine.MYSQL });
  const postgres = new DatabaseInstance(stack, 'Postgres', {
    ...place,
    engine: DatabaseInstanceEngine.POSTGRES,
  });
  const props = {
    jobFile: SHOP_JOB,
    vpc,
    variables: {
      MYSQL_HOST: mysql.dbInstanceEndpointAddress,
      MYSQL_PORT: mysql.dbInstanceEndpointPort,
      POSTGRES_HOST: postgres.dbInstanceEndpointAddress,
      POSTGRES_PORT: postgres.dbInstanceEndpointPort,
    },
    secrets: {
      MYSQL_USER: { secret: mysql.secret!, field: 'username' },
      MYSQL_PASSWORD: { secret: mysql.secret!, field: 'password' },
      POSTGRES_USER: { secret: postgres.secret!, field: 'username' },
      POSTGRES_PASSWORD: { secret: postgres.secret!, field: 'password' },
    },
    sources: [mysql],
    sinks: [postgres],
  } satisfies BinloomJobProps;
  return { stack, vpc, mysql, postgres, props };
}
