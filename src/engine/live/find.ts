/** What a watch of a find request needs, which loads with the first one. */
// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../engine.js';

export { maintainFind } from '../../../mango/index.js';
