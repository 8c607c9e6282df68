/** The parts of Mango that a browser fetches on first need. A small database with the default options needs none. */
import { Lazy } from '../base/index.js';

/** Table scans and columns, which only a large database has. */
export const fullScans = /* @__PURE__ */ new Lazy('scans', () => import('./parts/full-scans.js'));
/** What strict mode, PouchDB's dialect and a host that keeps the documents add. */
export const modes = /* @__PURE__ */ new Lazy('these options', () => import('./parts/modes.js'));
/** What runs a `$regex`. Its pattern is checked without this. */
export const regexMatcher = /* @__PURE__ */ new Lazy('$regex', () => import('./parts/regex.js'));
