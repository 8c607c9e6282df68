/** The parts of Mango that a browser fetches on first need. Without the first two, an answer is only slower. */
import { Lazy } from '../base/index.js';

/** Table scans and columns, which only a large database has. */
export const fullScans = /* @__PURE__ */ new Lazy('scans', () => import('./parts/full-scans.js'));
/** Unions and merges of scans, ranges for a prefix, and the use of partial and array indexes. */
export const finerPlans = /* @__PURE__ */ new Lazy('plans', () => import('./parts/finer-plans.js'));
/** Strict mode, PouchDB's dialect, partitions, hosts that keep documents, streams, and listing or deleting indexes. */
export const extras = /* @__PURE__ */ new Lazy('this feature', () => import('./parts/extras.js'));
/** What runs a `$regex`. Its pattern is checked without this. */
export const regexMatcher = /* @__PURE__ */ new Lazy('$regex', () => import('./parts/regex.js'));
