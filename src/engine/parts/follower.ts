// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../engine.js';

export { hidingConflicts } from '../hosts/conflicts.js';
export { HostLink } from '../hosts/link.js';
