// Only by `export *`, so that a bundler can leave out what a database with no store never uses.
export * from '#store-path';
export * from './copy.js';
export * from './damaged-index.js';
export * from './errors.js';
export type { Header, IndexFile } from './index-file.js';
export * from './inspect.js';
export type { EntryText, LogFile } from './log-file.js';
export * from './open.js';
export * from './shared-store.js';
export type { Storage } from './storage.js';
export * from './types.js';
