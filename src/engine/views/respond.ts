/** Turns the answers to a request's queries into one response, or into a stream. */
import { andThen, type Doc, type Json, type MaybePromise } from '../../../base/index.js';
import type { Rows } from '../../../btree/index.js';
import type { Answer, Emitted, MapReduce, Query, Request, ViewResponse } from '../../../mapreduce/index.js';
import type { Collection, Request as SnapshotRequest } from '../collection.js';
import { rowsWithoutConflicts } from '../hosts/conflicts.js';
import type { Caught } from '../indexes/maintainer.js';
import type { Settings } from '../options.js';
import type { Opened } from '../streams.js';

export type Response = ViewResponse<Doc> | { results: ViewResponse<Doc>[] };

export type Answerer = (query: Query) => MaybePromise<Answer<Doc>>;

/** How one request reads a view or the list of documents: which snapshot it needs, and how it answers each query. */
export interface Target {
  readonly snapshot: SnapshotRequest<Rows<Emitted>>;
  answerer(caught: Caught<Rows<Emitted>>): Answerer;
  /** Runs when the request has ended. */
  end?(): void;
}

/** Answers every query of a request. */
export function respond(
  { collect, answerGuard }: MapReduce,
  answer: Answerer,
  { queries, isBatch }: Request,
): MaybePromise<Response> {
  if (!isBatch) return andThen(answer(queries[0]), collect);
  return (async () => {
    const guard = answerGuard();
    const results: ViewResponse<Doc>[] = [];
    for (const query of queries) {
      results.push(await collect(await answer(query), guard));
      guard.check();
    }
    return { results };
  })();
}

/** Like `respond`, but each answer is made only when it is asked for, and its rows come in pages. */
export async function openAnswers(
  collection: Collection,
  target: Target,
  { queries }: Request,
): Promise<Opened<Answer<Doc>>> {
  try {
    const caught = await collection.hold(target.snapshot);
    const answer = target.answerer(caught);
    const batches = async function* (): AsyncGenerator<Answer<Doc>[]> {
      for (const query of queries) yield [await answer(query)];
    };
    const release = (): void => {
      caught.pin.release();
      target.end?.();
    };
    return { batches: batches(), release };
  } catch (thrown) {
    target.end?.();
    throw thrown;
  }
}

/** Adds `update_seq` if the query asks for it, and takes out a host's `_conflicts` unless it does. */
export function asAsked(
  answer: MaybePromise<Answer<Doc>>,
  query: Query,
  seq: Json,
  { source }: Settings,
): MaybePromise<Answer<Doc>> {
  const hidesConflicts = source?.conflicts && query.includeDocs && !query.conflicts;
  if (!query.updateSeq && !hidesConflicts) return answer;
  return andThen(answer, ({ head, pages }) => ({
    head: query.updateSeq ? { ...head, update_seq: seq } : head,
    pages: hidesConflicts ? pagesWithoutConflicts(pages) : pages,
  }));
}

async function* pagesWithoutConflicts(pages: Answer<Doc>['pages']): AsyncGenerator<ViewResponse<Doc>['rows']> {
  for await (const page of pages) yield rowsWithoutConflicts(page);
}
