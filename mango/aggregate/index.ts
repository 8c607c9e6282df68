export { aggregation } from './load.js';
export { type AggregateOptions, aggregate } from './on-array.js';
export { mayUseIndex, type Pipeline, parsePipeline } from './pipeline.js';
export type { Call as PipelineCall } from './sources/source.js';
