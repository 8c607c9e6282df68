/** The entry to `bulkSorts`. */
// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from './common.js';

export * from './positions.js';
export { Runs } from './runs.js';
