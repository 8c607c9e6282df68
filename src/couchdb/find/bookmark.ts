/** A bookmark is base64url of the JSON of a `Bookmark`. It is not one of the engine's, nor one of the server's. */
import { badRequest, isArray, isObject, type QueryError, show } from '../../../base/index.js';
import type { SortKey } from '../../../mango/index.js';
import { NO_BOOKMARK } from '../../../mango/index.js';
import type { Mark } from './cursor.js';

export interface Bookmark {
  /** The last row given. */
  readonly after: SortKey;
  /** A hash of what the legs ask the server. Marks mean nothing under another. */
  readonly plan: string;
  /** `ddoc/name` of each leg's index. Later pages of an unsorted query keep to them, and so to its order. */
  readonly indexes: readonly string[];
  readonly marks: readonly (Mark | null)[];
}

export function writeBookmark(bookmark: Bookmark): string {
  const bytes = Array.from(new TextEncoder().encode(JSON.stringify(bookmark)), (byte) => String.fromCharCode(byte));
  return btoa(bytes.join('')).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

export function readBookmark(text: unknown): Bookmark | undefined {
  if (text === undefined || text === null || text === '' || text === NO_BOOKMARK) return undefined;
  try {
    const binary = atob((text as string).replaceAll('-', '+').replaceAll('_', '/'));
    const found: Bookmark = JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (byte) => byte.charCodeAt(0))));
    if (isPlace(found.after) && isArray(found.indexes) && found.marks.every((it) => !it || isPlace(it))) return found;
  } catch {
    // Every way to be unreadable gets the one error below.
  }
  throw badBookmark(`Invalid bookmark value: ${show(text)}. Pass one that find gave, unchanged.`);
}

export const badBookmark = (reason: string): QueryError => badRequest('invalid_bookmark', reason);

const isPlace = (value: unknown): boolean => isObject(value) && typeof value.id === 'string' && isArray(value.values);
