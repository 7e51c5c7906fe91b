import { count } from '../text.js';
import { FLINK_FLOOR, HOURS_A_MONTH, PRICES, SECONDS_A_MONTH } from './prices.js';
import type { Usage } from './usage.js';

/** From `npm run bench -- billing`, rounded up. */
const MEASURED = {
  stepWriteUnits: { stateless: 2, journalled: 3 },
  /** Bytes in the stream for a byte of row, in a full frame; a frame also has a fixed part. */
  compression: 0.33,
  frameBytes: 300,
  /** Journal bytes for a byte of row and each item written. */
  journalShare: 0.26,
  idleUnitsAMinute: { writes: 12, reads: 70 },
};

/** Not measured, since the emulators' speed says nothing of AWS. */
export const ASSUMED = {
  invocationMillis: 40,
  changeMillis: { stateless: 0.05, journalled: 0.25 },
  /** Changes a second for a vCPU of capture. It has one thread, so a second only helps its collector. */
  captureRate: 100_000,
};

const SHARD_BYTES_A_SECOND = 1_048_576;
const SHARD_READS_A_SECOND = 5;
/** Shards and lanes are sized for twice the mean. */
const HEADROOM = 2;
const ITEM_KEY_BYTES = 50;

export interface Workload {
  readonly usage: Usage;
  readonly lanes: number;
  readonly changesPerSecond: number;
  readonly rowBytes: number;
  /** In the busy tables. */
  readonly rows: number;
  readonly windowMillis: number;
}

export interface Line {
  readonly item: string;
  readonly amount: string;
  readonly dollars: number;
}

export const total = (lines: readonly Line[]) => lines.reduce((sum, { dollars }) => sum + dollars, 0);

const millions = (units: number) =>
  `${(units / 1e6).toLocaleString('en-US', { maximumFractionDigits: 1 })} million`;

function perChange({ usage, rowBytes }: Workload) {
  const itemBytes = rowBytes + ITEM_KEY_BYTES;
  // A journal is written and then deleted, and both are billed by its size.
  const journalUnits = (2 * MEASURED.journalShare * rowBytes) / 1024;
  return {
    streamBytes: usage.trips * rowBytes * MEASURED.compression,
    writeUnits: usage.writes * (Math.ceil(itemBytes / 1024) + journalUnits),
    readUnits: usage.writes * Math.ceil(itemBytes / 4096),
    seconds: ASSUMED.changeMillis[usage.stateless ? 'stateless' : 'journalled'] / 1000,
    stateBytes: usage.kept * (itemBytes + 100),
  };
}

/** The lanes that keep up, by the assumed time for a change. */
export function lanesNeeded(workload: Workload): number {
  return Math.max(1, Math.ceil(HEADROOM * workload.changesPerSecond * perChange(workload).seconds));
}

export function monthlyLines(workload: Workload): Line[] {
  const { usage, lanes, changesPerSecond: rate, windowMillis, rows } = workload;
  const each = perChange(workload);
  const heartbeats = lanes / 60;
  // A frame opens with a change and closes a window later.
  const flushes = rate / (1 + (rate * windowMillis) / 1000);
  const captureFrames = Math.min(rate, flushes * lanes) + heartbeats;
  const hops = Math.max(0, usage.trips - 1);
  const bytes = rate * each.streamBytes;
  const shards = Math.max(
    1,
    Math.ceil((HEADROOM * bytes) / SHARD_BYTES_A_SECOND),
    lanesNeeded(workload) > 1 ? lanes : 1,
  );
  const invocations = Math.min(captureFrames * (1 + hops), SHARD_READS_A_SECOND * shards);
  const steps = Math.min(captureFrames * (1 + hops), (invocations * lanes) / Math.min(lanes, shards));
  const frames = captureFrames + Math.min(rate * hops, steps * (lanes - 1));
  const stepUnits = MEASURED.stepWriteUnits[usage.stateless ? 'stateless' : 'journalled'];
  const idle = MEASURED.idleUnitsAMinute;

  const month = (perSecond: number) => perSecond * SECONDS_A_MONTH;
  const putUnits = month(frames + (bytes + frames * MEASURED.frameBytes) / 25_600);
  const gbSeconds = month((steps * ASSUMED.invocationMillis) / 1000 + rate * each.seconds);
  const writeUnits = month(steps * stepUnits + rate * each.writeUnits + idle.writes / 60);
  const readUnits = month(rate * each.readUnits + idle.reads / 60 + (lanes - 1) / 5);
  const stateGb = (rows * each.stateBytes) / 1e9;
  const cpus = 2 ** Math.min(1, Math.max(-2, Math.ceil(Math.log2((HEADROOM * rate) / ASSUMED.captureRate))));
  const task = cpus * (PRICES.fargateCpuHour + 2 * PRICES.fargateGbHour) * HOURS_A_MONTH;
  return [
    { item: 'Fargate capture task', amount: `${cpus} vCPU, ${2 * cpus} GB`, dollars: task },
    { item: 'Kinesis shards', amount: count(shards), dollars: shards * PRICES.shardHour * HOURS_A_MONTH },
    { item: 'Kinesis put units', amount: millions(putUnits), dollars: putUnits * PRICES.putUnit },
    {
      item: 'Lambda requests',
      amount: millions(month(invocations)),
      dollars: month(invocations) * PRICES.lambdaRequest,
    },
    { item: 'Lambda time', amount: `${count(gbSeconds)} GB-s`, dollars: gbSeconds * PRICES.lambdaGbSecond },
    { item: 'DynamoDB write units', amount: millions(writeUnits), dollars: writeUnits * PRICES.writeUnit },
    { item: 'DynamoDB read units', amount: millions(readUnits), dollars: readUnits * PRICES.readUnit },
    { item: 'DynamoDB storage', amount: `${stateGb.toFixed(2)} GB`, dollars: stateGb * PRICES.stateGbMonth },
    {
      item: 'CloudWatch',
      amount: '2 metrics, 5 alarms',
      dollars: 2 * PRICES.metricMonth + 6 * PRICES.alarmMonth,
    },
  ];
}

/** A new query knows that its state is empty, so the first snapshot reads none. */
export function snapshotDollars(workload: Workload): number {
  const { streamBytes, writeUnits, seconds } = perChange(workload);
  const row =
    (streamBytes / 25_600) * PRICES.putUnit + writeUnits * PRICES.writeUnit + seconds * PRICES.lambdaGbSecond;
  return workload.rows * row;
}

/** The rate above which the bill passes managed Flink's floor. 0 if it is never below. */
export function breakEvenRate(workload: Workload): number {
  let [low, high] = [0, 1e7];
  while (high - low > 0.01) {
    const changesPerSecond = (low + high) / 2;
    if (total(monthlyLines({ ...workload, changesPerSecond })) > FLINK_FLOOR) high = changesPerSecond;
    else low = changesPerSecond;
  }
  return low;
}
