export { BinloomJob, type BinloomJobProps } from './binloom-job.js';
export { Capture, type CaptureOptions, type CaptureProps } from './capture.js';
export { JobDefinition, type JobDefinitionProps, type JobSecret } from './job-definition.js';
export { jobMetric } from './job-metric.js';
export { JobStorage, type JobStorageProps, type StorageOptions } from './job-storage.js';
export { type AlarmName, Monitoring, type MonitoringOptions, type MonitoringProps } from './monitoring.js';
export type { NetworkOptions } from './network.js';
export { Processor, type ProcessorOptions, type ProcessorProps } from './processor.js';
