import { isNamed } from '../../aws/error-name.js';
import { BinloomError } from '../../report/errors.js';
import { PARTITION_ATTRIBUTE, SORT_ATTRIBUTE } from './layout.js';
import type { Table } from './table.js';

const FORMAT = 1;
const KEY = { pk: { S: 'format' }, sk: { S: '.' } };

async function readFormat(table: Table): Promise<number> {
  const item = await table.get(KEY);
  if (item) return Number(item.n?.N);
  try {
    await table.put(
      { ...KEY, n: { N: String(FORMAT) } },
      { ConditionExpression: 'attribute_not_exists(pk)' },
    );
    return FORMAT;
  } catch (error) {
    if (isNamed(error, 'ConditionalCheckFailedException')) return readFormat(table);
    throw error;
  }
}

/** Marks a new table as Binloom's, and refuses one that this version cannot read. */
export async function checkTableFormat(table: Table): Promise<void> {
  const format = await readFormat(table).catch((error: unknown) => {
    if (isNamed(error, 'ResourceNotFoundException')) {
      throw new BinloomError(
        `The DynamoDB table ${table.name} does not exist.`,
        'Start the job with "binloom run --aws". If it is deployed, give --stack NAME, and check the region.',
      );
    }
    if (isNamed(error, 'ValidationException')) {
      throw new BinloomError(
        `The DynamoDB table ${table.name} cannot hold a job's state: ${error.message}`,
        `Use a table with the string keys "${PARTITION_ATTRIBUTE}" and "${SORT_ATTRIBUTE}".`,
      );
    }
    throw error;
  });
  if (format !== FORMAT) {
    throw new BinloomError(
      `The state in the DynamoDB table ${table.name} has format ${format}, and this Binloom reads format ${FORMAT}.`,
      'Upgrade Binloom.',
    );
  }
}
