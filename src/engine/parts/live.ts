// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../engine.js';

export { liveFind, liveSearch, watchesOf } from '../live/watch.js';
