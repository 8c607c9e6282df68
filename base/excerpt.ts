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

/** A document that is only passed on, as JSON. */
export class Unparsed {
  constructor(
    readonly _id: string,
    readonly json: string,
  ) {}
}

const LEADING_ID = /^\{"_id":"[^"\\]*",/;

/** Unless `keepsId`, the JSON may lack the id. */
export function unparsed(texts: readonly string[], keepsId: boolean): Unparsed[] {
  const ends = texts.map((text) => LEADING_ID.exec(text)?.[0].length ?? 0);
  // Parsing makes new strings, where a slice would keep a whole text alive.
  const heads = parseAll<Doc>(texts.map((text, i) => (ends[i] > 0 ? `${text.slice(0, ends[i] - 1)}}` : text)));
  return texts.map(
    (text, i) => new Unparsed(heads[i]._id, keepsId || ends[i] === 0 ? text : `{${text.slice(ends[i])}`),
  );
}
