export { parseAddress } from './address.js';
export { Client } from './client.js';
export * from './entry.js';
export { unreachable } from './failures.js';
export { countOf, type FeedRow, sourceOf } from './source.js';
