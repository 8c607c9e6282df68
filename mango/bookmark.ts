/**
 * A bookmark is base64url of the JSON `[id, ...[field, value][]]`: a place in an order, not a place in an index.
 * So it outlives its document and its index. For an unsorted query, the fields also pin the order of later pages.
 */
import { badRequest, isArray, type Json, show } from '../base/index.js';
import { type Field, parseField } from './field.js';
import { MAX_SORT_FIELDS, type Order, type SortKey } from './order.js';

export interface Bookmark extends SortKey {
  readonly fields: readonly Field[];
}

/** What an empty first page gives. */
export const NO_BOOKMARK = 'nil';

export function writeBookmark({ by }: Order, { values, id }: SortKey): string {
  const json = JSON.stringify([id, ...by.map(({ field }, i) => [field.name, values[i]])]);
  const ascii = NOT_ASCII.test(json) ? json.replace(new RegExp(NOT_ASCII, 'g'), escapeUnit) : json;
  // Spaces fill the last group of three, so that base64 adds no `=`.
  const base64 = btoa(ascii.padEnd(3 * Math.ceil(ascii.length / 3)));
  return base64.replaceAll('+', '-').replaceAll('/', '_');
}

const NOT_ASCII = /[^ -~]/;

const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

export function readBookmark(text: unknown): Bookmark | undefined {
  if (text === null || text === '' || text === NO_BOOKMARK) return undefined;
  try {
    const [id, ...pairs]: Json[] = JSON.parse(atob((text as string).replaceAll('-', '+').replaceAll('_', '/')));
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
