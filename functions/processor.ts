import type { Context, KinesisStreamBatchResponse, KinesisStreamEvent } from 'aws-lambda';
import type { StepReport } from '../lib/lanes/services.js';
import type { KinesisHandler } from '../lib/platform/aws/kinesis-handler.js';
import { messageOf } from '../lib/report/errors.js';
import { hostLanes } from '../lib/runtime/lane-host.js';
import { openDeployed } from './deployed.js';
import { logger, publish } from './telemetry.js';

const NOTHING = { Changes: 0, DeadLetters: 0, GapSeconds: 0 };

/** Kept between invocations, with its connections and cached state. */
let applyFrames: KinesisHandler | undefined;
let totals = { ...NOTHING };

function onStep({ changes, lettersAdded, gapMillis }: StepReport): void {
  totals.Changes += changes;
  totals.DeadLetters += lettersAdded;
  totals.GapSeconds = Math.max(totals.GapSeconds, gapMillis / 1000);
}

async function start(): Promise<KinesisHandler> {
  const deployed = await openDeployed(import.meta.url);
  const { store, stream, handlerFor } = deployed.platform;
  return handlerFor(hostLanes({ ...deployed, store, stream, onStep }).consume);
}

export async function handler(
  event: KinesisStreamEvent,
  context: Context,
): Promise<KinesisStreamBatchResponse> {
  logger.addContext(context);
  try {
    applyFrames ??= await start();
    return await applyFrames(event, context);
  } catch (error) {
    // Lambda logs every property of what is thrown, and a driver's error can hold its password.
    throw Object.assign(new Error(messageOf(error)), error instanceof Error && { name: error.name });
  } finally {
    publish(totals);
    totals = { ...NOTHING };
  }
}
