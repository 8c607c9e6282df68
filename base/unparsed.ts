import { parseExcerpts } from './excerpt.js';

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
  const heads = parseExcerpts(texts.map((text, i) => (ends[i] > 0 ? `${text.slice(0, ends[i] - 1)}}` : text)));
  return texts.map(
    (text, i) => new Unparsed(heads[i]._id, keepsId || ends[i] === 0 ? text : `{${text.slice(ends[i])}`),
  );
}
