import { DEFAULT_LIMITS, DIALECTS } from '../base/index.js';
import type { Rules } from './selector.js';

/** The rules outside a database. */
export const ARRAY_RULES: Rules = { dialect: DIALECTS.couchdb, limits: DEFAULT_LIMITS };
