/** Parts of stored documents. The store cuts them from the JSON, since to parse it all takes several times as long. */
import type { Doc } from './json.js';

/** Makes as much of some stored documents as one reader needs. */
export interface Excerpter {
  /** The members that it needs besides `_id`, or `undefined` for all. */
  members(): readonly string[] | undefined;
  /** Each text is an object with those members, and perhaps others. */
  make(texts: readonly string[]): Doc[];
}

/** For short texts, one call of `JSON.parse` is much quicker than many. */
export const parseAll = <T>(texts: readonly string[]): T[] => JSON.parse(`[${texts.join()}]`);
