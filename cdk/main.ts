import { App } from 'aws-cdk-lib/core';
import { BinloomError, UsageError } from '../lib/report/errors.js';
import { addStack } from './app/add-stack.js';

try {
  const app = new App();
  addStack(app, process.env);
  app.synth();
} catch (error) {
  if (!(error instanceof BinloomError)) throw error;
  console.error(error.message);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
