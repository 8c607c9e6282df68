// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../database.js';

export { compileRegex } from '../regex/matcher.js';
