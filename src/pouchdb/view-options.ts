import { isArray } from '../../base/index.js';
import type { ViewOptions } from '../../mapreduce/index.js';
import { PouchError } from './errors.js';
import { toCount } from './find.js';
import type { Options } from './pouch.js';

const parseError = (message: string): PouchError => new PouchError(400, 'query_parse_error', message, true);

/** Options as PouchDB reads them: any value will do for a flag, and what does not apply is ignored. */
export function readViewOptions(given: Options, hasReducer: boolean): ViewOptions {
  const { key, keys, stale, update, rank, rank_by } = given;
  const [limit, skip, level] = [given.limit, given.skip, given.group_level].map(readCount);
  const reduce = hasReducer && given.reduce !== false;
  const options: Record<string, unknown> = { reduce, limit, skip, update, rank, rank_by };
  if (given.include_docs) options.include_docs = true;
  if (given.update_seq) options.update_seq = true;
  if (stale === 'ok' || stale === 'update_after') options.stale = stale;
  if (reduce && level) options.group_level = level;
  else if (reduce && given.group) options.group = true;

  if (keys !== undefined && keys !== null) {
    if (!isArray(keys)) return { ...options, keys: keys as unknown[] };
    if (keys.length === 0) return { ...options, limit: 0 };
    // Cutting these keys changes none of them.
    const isWhole = reduce && level && keys.every((it) => !isArray(it) || it.length <= level);
    return { ...options, keys, ...(isWhole && { group_level: undefined, group: true }) };
  }
  if (given.descending) options.descending = true;
  options.startkey_docid = given.startkey_docid ?? given.start_key_doc_id;
  options.endkey_docid = given.endkey_docid ?? given.end_key_doc_id;
  if (key !== undefined) return { ...options, key };
  options.startkey = 'startkey' in given ? given.startkey : given.start_key;
  options.endkey = 'endkey' in given ? given.endkey : given.end_key;
  options.inclusive_end = given.inclusive_end !== false;
  return options;
}

function readCount(given: unknown): number | undefined {
  const value = toCount(given);
  if (!value || value === Infinity) return value === 0 ? 0 : undefined;
  if (typeof value !== 'number') throw parseError(`Invalid value for integer: "${String(value)}"`);
  if (value < 0) throw parseError(`Invalid value for positive integer: "${value}"`);
  return Math.floor(value);
}
