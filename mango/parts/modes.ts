// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../database.js';

export { catalogOfPartition } from '../partition.js';
export { byCouchRank, couchObjection } from '../plan/couch-rules.js';
export { PouchParser } from '../pouch-selector.js';
export { ReorderCursor } from '../run/reorder.js';
