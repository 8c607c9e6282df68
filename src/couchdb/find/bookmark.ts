/** A bookmark is base64url of the JSON of a `Bookmark`. It is not one of the engine's, nor one of the server's. */
import {
  badRequest,
  fromBookmark,
  isArray,
  isObject,
  type Json,
  type QueryError,
  show,
  toBookmark,
} from '../../../base/index.js';
import { NO_BOOKMARK, type SortKey } from '../../../mango/index.js';
import type { Mark } from './reader.js';

export interface Bookmark {
  /** The last row given. */
  readonly after: SortKey;
  /** A hash of what the legs ask the server. Marks mean nothing under another. */
  readonly plan: string;
  /** `ddoc/name` of each leg's index. Later pages of an unsorted query keep to them, and so to its order. */
  readonly indexes: readonly string[];
  readonly marks: readonly (Mark | null)[];
}

export const writeBookmark = (bookmark: Bookmark): string => toBookmark(bookmark as unknown as Json);

export function readBookmark(text: unknown): Bookmark | undefined {
  if (text === undefined || text === null || text === '' || text === NO_BOOKMARK) return undefined;
  const found = fromBookmark(text);
  if (isObject(found) && isKey(found.after) && isArray(found.indexes) && isArray(found.marks)) {
    if (found.marks.every((mark) => !mark || isKey(mark))) return found as unknown as Bookmark;
  }
  throw badBookmark(`Invalid bookmark value: ${show(text)}. Pass one that find gave, unchanged.`);
}

export const badBookmark = (reason: string): QueryError => badRequest('invalid_bookmark', reason);

const isKey = (value: unknown): boolean => isObject(value) && typeof value.id === 'string' && isArray(value.values);
