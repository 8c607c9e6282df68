/** `_design_docs` is `_all_docs` within the range of the design documents' ids, and its `total_rows` counts those. */
import { DESIGN_PREFIX, isArray, isDesignId, isObject, type Json, type JsonObject } from '../../base/index.js';
import { knownOptions } from '../../mapreduce/index.js';
import type { CallOptions, Database } from '../engine/index.js';
import { withPlainSeq } from './answers.js';
import { json } from './response.js';

/** The first id after every design document's. */
const END = '_design0';

export async function designDocsAnswer(db: Database, options: JsonObject, call: CallOptions): Promise<Response> {
  const { queries, ...shared } = knownOptions(options);
  const { rows } = await db.allDocs({ startkey: DESIGN_PREFIX, endkey: END }, call);
  const answer = async (query: Json): Promise<object> => {
    const found = await db.allDocs((isObject(query) ? narrowed({ ...shared, ...query }) : query) as object, call);
    return { ...withPlainSeq(found), total_rows: rows.length };
  };
  if (!isArray(queries)) return json(await answer({}));
  const results: object[] = [];
  for (const query of queries) results.push(await answer(query));
  return json({ results });
}

function narrowed(options: JsonObject): JsonObject {
  const { keys } = options;
  if (isArray(keys)) return { ...options, keys: keys.filter((key) => typeof key === 'string' && isDesignId(key)) };
  const { key, start_key = key, end_key = key, startkey = start_key, endkey = end_key, ...rest } = options;
  const [first, last] = String(options.descending) === 'true' ? [END, DESIGN_PREFIX] : [DESIGN_PREFIX, END];
  return { ...rest, startkey: clamp(startkey ?? first), endkey: clamp(endkey ?? last) };
}

/** A key that is not a string lies before every id. */
const clamp = (key: Json): string =>
  typeof key !== 'string' || key < DESIGN_PREFIX ? DESIGN_PREFIX : key > END ? END : key;
