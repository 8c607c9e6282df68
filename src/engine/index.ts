export type * from './database.js';
export { isView } from './database.js';
export { admitAll, isLocalId } from './documents/admit.js';
export { localDocuments, open, openFilter, streamAnswers } from './engine.js';
export type * from './hosts/source.js';
export { repeated, Watches } from './live/watches.js';
export type { InternalOptions, OpenOptions } from './options.js';
