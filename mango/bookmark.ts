/**
 * A bookmark is a place in an order, not a place in an index, so it outlives its document and its index. It is
 * base64url of the JSON `[id, ...[field, value][]]`, with no value for a field that the document lacks.
 *
 * An unsorted query comes in the order of its index. Its bookmark ends in `true`, and pins that order for later pages.
 */
import { badRequest, fromBookmark, isArray, type Json, type QueryError, show, toBookmark } from '../base/index.js';
import { type Field, parseField } from './field.js';
import { MAX_SORT_FIELDS, type Order, type SortField, type SortKey } from './order.js';

export interface Bookmark extends SortKey {
  readonly fields: readonly Field[];
  /** Whether the fields are those of an index, rather than of the query's sort. */
  readonly isUnsorted: boolean;
}

/** What an empty first page gives. */
export const NO_BOOKMARK = 'nil';

/** `sort` is the query's own, from which `order` was made. */
export function writeBookmark({ by }: Order, { values, id }: SortKey, sort: readonly SortField[]): string {
  const place: Json[] = [id];
  for (let i = 0; i < by.length; i++) {
    const value = values[i];
    place.push(value === undefined ? [by[i].field.name] : [by[i].field.name, value]);
  }
  if (sort.length === 0 && by.length > 0) place.push(true);
  return toBookmark(place);
}

export function readBookmark(text: unknown): Bookmark | undefined {
  if (text === null || text === '' || text === NO_BOOKMARK) return undefined;
  try {
    const [id, ...pairs] = fromBookmark(text) as Json[];
    const isUnsorted = pairs.at(-1) === true;
    if (isUnsorted) pairs.pop();
    if (typeof id === 'string' && pairs.length <= MAX_SORT_FIELDS && pairs.every(isPair)) {
      const fields = pairs.map(([name]) => parseField(name));
      return { id, fields, values: pairs.map(([, value]) => value), isUnsorted };
    }
  } catch {
    // Every way to be unreadable gets the one error below.
  }
  throw badRequest('invalid_bookmark', `Invalid bookmark value: ${show(text)}. Pass one that find gave, unchanged.`);
}

const isPair = (value: Json): value is [string] | [string, Json] =>
  isArray(value) && value.length <= 2 && typeof value[0] === 'string';

export const otherQuery = (): QueryError =>
  badRequest('invalid_bookmark', 'This bookmark is from another query. Keep the selector and the sort between pages.');
