export { Storage } from './storage.js';
export { type Commit, type Contents, type HostState, type Memory, START, type Write } from './types.js';
