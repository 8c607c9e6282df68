/** Bookmarks are JSON in base64url, so that they need no escaping in a URL. */
import type { Json } from './json.js';

const NOT_ASCII = /[^ -~]/;

const escapeUnit = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

export function toBookmark(place: Json): string {
  const json = JSON.stringify(place);
  const ascii = NOT_ASCII.test(json) ? json.replace(new RegExp(NOT_ASCII, 'g'), escapeUnit) : json;
  // Spaces fill the last group of three, so that base64 adds no `=`.
  const base64 = btoa(ascii.padEnd(3 * Math.ceil(ascii.length / 3)));
  return base64.replaceAll('+', '-').replaceAll('/', '_');
}

/** It gives `undefined` for whatever cannot be read. */
export function fromBookmark(text: unknown): Json | undefined {
  try {
    return JSON.parse(atob((text as string).replaceAll('-', '+').replaceAll('_', '/')));
  } catch {
    return undefined;
  }
}
