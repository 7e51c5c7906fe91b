import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Domain, EngineVersion, TLSSecurityPolicy } from 'aws-cdk-lib/aws-opensearchservice';
import { CfnOutput, type CfnResource, RemovalPolicy, Stack, type StackProps } from 'aws-cdk-lib/core';
import type { Construct } from 'constructs';
import { acknowledge } from '../acknowledge.js';
import { smallVpc } from '../app/small-vpc.js';
import { BinloomJob } from '../binloom-job.js';
import { DemoDatabase } from './database.js';
import { DEMO_SQL } from './job-sql.js';

/** A database, a search domain and a job between them. `cdk destroy` removes all of it. */
export class DemoStack extends Stack {
  constructor(scope: Construct, id: string, props?: StackProps) {
    super(scope, id, props);
    const vpc = smallVpc(this);
    const database = new DemoDatabase(this, 'Database', vpc);
    const domain = this.#createDomain();

    const job = new BinloomJob(this, 'Job', {
      sql: DEMO_SQL,
      vpc,
      variables: {
        MYSQL_HOST: database.instance.dbInstanceEndpointAddress,
        MYSQL_PORT: database.instance.dbInstanceEndpointPort,
        OPENSEARCH_URL: `https://${domain.domainEndpoint}`,
      },
      secrets: { MYSQL_PASSWORD: { secret: database.readerSecret, field: 'password' } },
      sources: [database.instance],
      domains: [domain],
      logRetention: RetentionDays.ONE_WEEK,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    job.capture.service.node.defaultChild!.node.addDependency(database.seeded);
    this.#keepBucketEmptierLogs();
    new CfnOutput(this, 'SearchUrl', { value: `https://${domain.domainEndpoint}/orders/_search` });
  }

  /** Outside the VPC, so that the user can query it. With no access policy, only the account's own IAM grants do. */
  #createDomain(): Domain {
    const domain = new Domain(this, 'Search', {
      version: EngineVersion.OPENSEARCH_2_19,
      capacity: { dataNodes: 1, dataNodeInstanceType: 't3.small.search', multiAzWithStandbyEnabled: false },
      ebs: { volumeSize: 10 },
      encryptionAtRest: { enabled: true },
      nodeToNodeEncryption: true,
      enforceHttps: true,
      tlsSecurityPolicy: TLSSecurityPolicy.TLS_1_2,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    const signedOnly =
      'It is meant to be queried from a laptop, and takes only requests that the account has signed.';
    const small = 'One small node keeps the demo cheap, and its data is made up.';
    acknowledge(domain, {
      OS1: signedOnly,
      OS3: signedOnly,
      OS5: signedOnly,
      OS4: small,
      OS7: small,
      OS9: small,
    });
    return domain;
  }

  /** CDK's function that empties the bucket would make a log group of its own, which no `destroy` removes. */
  #keepBucketEmptierLogs(): void {
    const provider = this.node.tryFindChild('Custom::S3AutoDeleteObjectsCustomResourceProvider');
    const emptier = provider?.node.tryFindChild('Handler') as CfnResource | undefined;
    const logGroup = new LogGroup(this, 'BucketEmptierLogs', {
      retention: RetentionDays.ONE_WEEK,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    emptier?.addPropertyOverride('LoggingConfig.LogGroup', logGroup.logGroupName);
  }
}
