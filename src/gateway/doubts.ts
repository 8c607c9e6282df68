/** Finds the documents over which the engine's answers would not be the server's. */
import { type Doc, isDesignId, isObject, type Json, MAX_DEPTH } from '../../base/index.js';
import { environmentOf } from '../../mapreduce/index.js';

/** Stands for the documents that did not fit in the list, and stays until the feed is read again. */
const MORE = '_more';
const MAX_LISTED = 100;

/** The ids in doubt, once `docs` have changed. */
export function doubtsAfter(before: readonly string[], docs: readonly Doc[]): string[] {
  const ids = new Set(before);
  for (const doc of docs) {
    ids.delete(doc._id);
    if (isDesignId(doc._id) ? runsOtherwise(doc) : readsOtherwise(doc, 1))
      ids.add(ids.size < MAX_LISTED ? doc._id : MORE);
  }
  return [...ids];
}

/** An ordinary document puts every query in doubt, and a design document its own views and searches. */
export const isInDoubt = (doubts: readonly string[], designId: string | undefined): boolean =>
  doubts.some((id) => !isDesignId(id) || id === designId);

/** CouchDB keeps every digit of an integer, and has no limit on nesting. */
function readsOtherwise(value: Json | undefined, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  return depth >= MAX_DEPTH || Object.values(value).some((member) => readsOtherwise(member, depth + 1));
}

/**
 * A view that reads the server's sequence numbers, estimates as only the server does, or links to a revision, and any
 * code that may depend on the time zone or the locale, since CouchDB does not tell its own.
 */
function runsOtherwise({ options, views, indexes, nouveau }: Doc): boolean {
  if (isObject(options) && options.local_seq) return true;
  if ([views, indexes, nouveau].some(readsEnvironment)) return true;
  return /_approx_count_distinct|\b_rev\W{0,2}:/.test(JSON.stringify(views ?? {}));
}

function readsEnvironment(code: Json | undefined): boolean {
  if (typeof code === 'string') return 'timeZone' in environmentOf(code);
  return Object.values(code ?? {}).some(readsEnvironment);
}
