import { DynamoDBClient, type DynamoDBClientConfig } from '@aws-sdk/client-dynamodb';
import { KinesisClient, type KinesisClientConfig } from '@aws-sdk/client-kinesis';
import { clientDefaults } from './client-config.js';

export function kinesisClient(config: KinesisClientConfig = {}): KinesisClient {
  return new KinesisClient({ ...clientDefaults(20_000), ...config });
}

export function dynamoClient(config: DynamoDBClientConfig = {}): DynamoDBClient {
  return new DynamoDBClient({ ...clientDefaults(15_000), ...config });
}
