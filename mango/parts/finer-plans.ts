// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../database.js';

export { prefixRange } from '../../collation/index.js';
export { scanElements } from '../plan/elements.js';
export { implies } from '../plan/implies.js';
export { unions } from '../plan/unions.js';
export { MergeCursor, UnionCursor } from '../run/combine.js';
