export type { Write } from '../store/index.js';
export { checkChangesOptions } from './changes/options.js';
export type * from './changes/types.js';
export type * from './database.js';
export { isView, makeDisposable } from './database.js';
export { admitAll, isLocalId } from './documents/admit.js';
// By `export *`, or a bundler would give whoever opens a database all that this file names.
export * from './engine.js';
export type * from './hosts/source.js';
export { repeated } from './live/query.js';
export * from './live/watches.js';
export type { InternalOptions, OpenOptions } from './options.js';
export * from './repair.js';
export { checkModify, parseExpect } from './writes/arguments.js';
export { checkExpected, modifier } from './writes/conditions.js';
