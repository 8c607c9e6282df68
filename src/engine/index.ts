export type { Write } from '../store/index.js';
export { admitAll, inputOf, isLocalId } from './api/admit.js';
export type * from './api/backend.js';
export type * from './api/changes.js';
export { checkExpected, modifier } from './api/conditions.js';
export type * from './api/database.js';
export { databaseOf, observerOf } from './api/methods.js';
export {
  type InternalOptions,
  type OpenOptions,
  type QueryReport,
  resolveOptions,
  SCHEMA,
  type Settings,
} from './api/options.js';
export type * from './api/source.js';
export { endingWith, streamOf } from './api/streams.js';
export type * from './api/types/index.js';
export { type LiveQuery, repeated, Watches } from './api/watches.js';
export { preload } from './engine.js';
export {
  boundedChanges,
  designDocuments,
  hostTakesDesigns,
  indexStepsOf,
  localDocuments,
  open,
  openFilter,
  streamAnswers,
} from './open.js';
