import { afterAll, beforeAll, describe } from 'vitest';
import { startOpenSearch } from '../../scripts/servers/opensearch.js';
import { opensearchContract } from '../sinks/opensearch-contract.js';

const url = process.env.BINLOOM_TEST_OPENSEARCH_URL;
let server;

beforeAll(async () => {
  server = url ? { url } : await startOpenSearch();
});
afterAll(() => server?.stop?.());

describe('the opensearch sink on a real node', () => opensearchContract(() => server));
