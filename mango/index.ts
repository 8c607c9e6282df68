// A bundler that splits code keeps together whatever one file exports by name, so the parts that it should keep apart
// leave by `export *`.
export * from './aggregate/on-array.js';
export type { Run as PipelineRun } from './aggregate/stages/stage.js';
export * from './arrays.js';
export * from './database.js';
export type { DocumentRef, Documents, Segment } from './documents.js';
export type { Maintained, Result } from './maintained.js';
export * from './manage.js';
export type { SortKey } from './order.js';
export * from './partition.js';
export * from './regex/matcher.js';
export type { Leg } from './remote/leg.js';
export { loosenedSelector, SAME_ON_BYTES } from './remote/loosen.js';
export { RemoteQuery, type Server } from './remote/query.js';
export * from './run/batches.js';
export * from './run/candidates.js';
export * from './run/window.js';
export type { TextContext, TextIndex } from './text/contract.js';
export type * from './types.js';
