/**
 * A bookmark is base64url of the JSON `[id, ...[field, value][]]`: a place in an order, not a place in an index.
 * So it outlives its document and its index. For an unsorted query, the fields also pin the order of later pages.
 */
import { badRequest, fromBookmark, isArray, type Json, show, toBookmark } from '../base/index.js';
import { type Field, parseField } from './field.js';
import { MAX_SORT_FIELDS, type Order, type SortKey } from './order.js';

export interface Bookmark extends SortKey {
  readonly fields: readonly Field[];
}

/** What an empty first page gives. */
export const NO_BOOKMARK = 'nil';

export function writeBookmark({ by }: Order, { values, id }: SortKey): string {
  return toBookmark([id, ...by.map(({ field }, i) => [field.name, values[i]])]);
}

export function readBookmark(text: unknown): Bookmark | undefined {
  if (text === null || text === '' || text === NO_BOOKMARK) return undefined;
  try {
    const [id, ...pairs] = fromBookmark(text) as Json[];
    if (typeof id === 'string' && pairs.length <= MAX_SORT_FIELDS && pairs.every(isPair)) {
      return { id, fields: pairs.map(([name]) => parseField(name)), values: pairs.map(([, value]) => value) };
    }
  } catch {
    // Every way to be unreadable gets the one error below.
  }
  throw badRequest('invalid_bookmark', `Invalid bookmark value: ${show(text)}. Pass one that find gave, unchanged.`);
}

const isPair = (value: Json): value is [string, Json] =>
  isArray(value) && value.length === 2 && typeof value[0] === 'string';
