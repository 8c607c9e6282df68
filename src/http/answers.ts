/** The engine's answers as CouchDB lays them out, with each row on a line of its own. */
import { isObject, type Json } from '../../base/index.js';
import type { FindResponse } from '../../mango/index.js';
import { knownOptions } from '../../mapreduce/index.js';
import { type CallOptions, type Database, streamAnswers } from '../engine/index.js';
import { CHUNK_CHARACTERS, jsonText, streamed } from './response.js';

interface Paged {
  readonly head: { readonly update_seq?: Json };
  readonly pages: Iterable<readonly object[]> | AsyncIterable<readonly object[]>;
}

/** A short answer is sent in one piece, which costs less than a stream. */
export function findAnswer({ docs, ...rest }: FindResponse<object>): Response | Promise<Response> {
  let start = '{"docs":[';
  let count = 0;
  for (const line of lines(docs, true)) {
    start += line;
    count++;
    if (start.length >= CHUNK_CHARACTERS) return streamed([[start], lines(docs.slice(count), false), [closing(rest)]]);
  }
  return jsonText(start + closing(rest));
}

/** The rows of a view or, with none, of `_all_docs`. They are read from one snapshot as the client takes them. */
export function rowsAnswer(
  db: Database,
  view: string | undefined,
  options: object,
  call: CallOptions,
): Promise<Response> {
  // CouchDB ignores the options that it does not know, where the engine would refuse them.
  const known = { ...knownOptions(options), couch_rules: true };
  const answers = streamAnswers(db, view, known, call) ?? wholeAnswers(db, view, known, call);
  return streamed(piecesOf(answers, (options as { queries?: unknown }).queries !== undefined));
}

/** For a database that is not the engine's own, such as one from `connect`. */
async function* wholeAnswers(
  db: Database,
  view: string | undefined,
  options: object,
  call: CallOptions,
): AsyncGenerator<Paged> {
  const answer = await (view === undefined ? db.allDocs(options, call) : db.query(view, options, call));
  for (const { rows, ...head } of (answer as { results?: (typeof answer)[] }).results ?? [answer])
    yield { head, pages: [rows] };
}

async function* piecesOf(answers: AsyncIterable<Paged>, isBatch: boolean): AsyncGenerator<Iterable<string>> {
  if (isBatch) yield ['{"results":[\r\n'];
  let separator = '';
  for await (const { head, pages } of answers) {
    yield [separator, JSON.stringify({ ...withPlainSeq(head), rows: [] }).slice(0, -2)];
    let isFirst = true;
    for await (const page of pages) {
      yield lines(page, isFirst);
      isFirst &&= page.length === 0;
    }
    yield ['\r\n]}'];
    separator = ',\r\n';
  }
  yield [isBatch ? '\r\n]}\n' : '\n'];
}

/** Members of a list. `isFirst` says that none came before them. */
export function* lines(rows: readonly object[], isFirst: boolean): Generator<string> {
  for (const [i, row] of rows.entries()) yield (isFirst && i === 0 ? '\r\n' : ',\r\n') + JSON.stringify(row);
}

/** Ends a list, and the object that it is the first member of. `rest` has that object's other members. */
export function closing(rest: object): string {
  const members = JSON.stringify(rest).slice(1);
  return `\r\n]${members === '}' ? '' : ','}${members}\n`;
}

/** Clients expect `update_seq` to be text or a number. A follower's is a checkpoint, with its server's in `since`. */
export function withPlainSeq<T extends Paged['head']>(body: T): T {
  const { update_seq } = body;
  if (typeof update_seq !== 'object') return body;
  const seq = (isObject(update_seq) ? update_seq.since : undefined) ?? update_seq ?? 0;
  return { ...body, update_seq: typeof seq === 'object' ? JSON.stringify(seq) : seq };
}
