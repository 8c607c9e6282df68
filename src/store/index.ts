export { DamagedIndex, damagedStore, hostReadAgain, isDamage } from './errors.js';
export type { Header, IndexFile } from './index-file.js';
export type { Damage } from './inspect.js';
export type { EntryText, LogFile } from './log-file.js';
export type { Opened, Storage } from './storage.js';
export { type Commit, type HostState, type Position, START, type Tuning, type Write } from './types.js';

// A database with no store needs none of this, so a bundler can leave it for first use.
export const loadStorage = (): Promise<typeof import('./storage.js')> => import('./storage.js');
export const loadCopy = (): Promise<typeof import('./copy.js')> => import('./copy.js');
export const loadInspect = (): Promise<typeof import('./inspect.js')> => import('./inspect.js');
