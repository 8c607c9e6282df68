import { Lazy } from '../../base/index.js';

/** Few programs aggregate, so a bundler can leave this for first use. */
export const aggregation = new Lazy('aggregation', () => import('./run.js'));
