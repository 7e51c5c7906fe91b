import { GatewayVpcEndpointAwsService, Vpc } from 'aws-cdk-lib/aws-ec2';
import type { Construct } from 'constructs';
import { acknowledge } from '../acknowledge.js';

/** Two zones and one NAT gateway. State and objects take the free endpoints, and so avoid its price a gigabyte. */
export function smallVpc(scope: Construct): Vpc {
  const vpc = new Vpc(scope, 'Vpc', {
    maxAzs: 2,
    natGateways: 1,
    // Nothing here uses the default group, and closing it takes a function of its own.
    restrictDefaultSecurityGroup: false,
    gatewayEndpoints: {
      DynamoDb: { service: GatewayVpcEndpointAwsService.DYNAMODB },
      S3: { service: GatewayVpcEndpointAwsService.S3 },
    },
  });
  acknowledge(vpc, {
    VPC7: 'This VPC holds one job and takes no connections from outside. Give your own to have flow logs.',
  });
  return vpc;
}
