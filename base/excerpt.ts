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
const parseAll = <T>(texts: readonly string[]): T[] => JSON.parse(`[${texts.join()}]`);

const ID_START = '{"_id":"';
const SHORT_ID = /^\{"_id":"([^"\\]{1,12})"/;

/**
 * Like `parseAll`, for objects that have an `_id`. V8's `JSON.parse` enters each short string in a table that the whole
 * process shares, which for distinct ids takes longer than all the rest. So short ids are sliced off first. A longer
 * slice would keep its whole text alive.
 */
export function parseExcerpts(texts: readonly string[]): Doc[] {
  const ids = texts.map((text) => SHORT_ID.exec(text)?.[1] ?? '');
  const docs = parseAll<{ _id: string }>(
    texts.map((text, i) => (ids[i] ? ID_START + text.slice(ID_START.length + ids[i].length) : text)),
  );
  for (let i = 0; i < docs.length; i++) if (ids[i]) docs[i]._id = ids[i];
  return docs;
}
