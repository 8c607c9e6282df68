export { parseAddress } from './address.js';
export { ANSWER_BYTES, BYTES_PER_CHARACTER } from './batch-size.js';
export { Client, databaseClient } from './client.js';
export * from './entry.js';
export { unreachable } from './failures.js';
export { countOf, type FeedRow, sourceOf } from './source.js';
