import { DEFAULT_LIMITS, DIALECTS } from '../base/index.js';
import { compileRegex } from './regex/matcher.js';
import type { Rules } from './selector.js';

/** The rules outside a database, where no call can wait for code to load. */
export const ARRAY_RULES: Rules = { dialect: DIALECTS.couchdb, limits: DEFAULT_LIMITS, compileRegex };
