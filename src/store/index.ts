/** @internal This export is left out of the declarations, where older TypeScript settings cannot find `#store-path`. */
export * from '#store-path';
export { type Original, writeCopy } from './copy.js';
export { DamagedEntry, DamagedIndex } from './damage.js';
export { destroyStore } from './destroy.js';
export { hostReadAgain, isDamage, storeDeleted } from './errors.js';
export type { Header, IndexFile } from './index-file.js';
export { deleteIndexedDb } from './indexed-db.js';
export { type Damage, inspect } from './inspect.js';
export { isTombstone } from './lines.js';
export type { EntryText } from './log-file.js';
export { openStorage } from './open.js';
export { holdShared, type SharedStore } from './shared-store.js';
export type { Storage } from './storage.js';
export type * from './types.js';
