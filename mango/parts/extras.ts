// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../database.js';

export { describe, designInScope, withoutIndex } from '../manage.js';
export { catalogOfPartition } from '../partition.js';
export { byCouchRank, couchObjection } from '../plan/couch-rules.js';
export { PouchParser, withFieldsOf, withLength } from '../pouch-dialect.js';
export { answerInBatches } from '../run/batches.js';
export { ReorderCursor } from '../run/reorder.js';
