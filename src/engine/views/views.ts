/** Answers queries of views, and of `allDocs`, which takes the same options. */
import type { Doc, MaybePromise } from '../../../base/index.js';
import { andThen, asQueryError, badRequest, checkScope, isObject, show } from '../../../base/index.js';
import { type Rows, retry, rowsIn } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Answer, Emitted, Query, Request, ViewResponse, ViewRow, ViewTable } from '../../../mapreduce/index.js';
import {
  allDocs,
  answer,
  answerBudget,
  checkQuery,
  collect,
  linkOf,
  parseRequest,
  toViewRow,
} from '../../../mapreduce/index.js';
import { type LiveQuery, repeated } from '../api/watches.js';
import type { Core, Reading, ReadOptions } from '../core/core.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { View, ViewIndexes } from './indexes.js';
import { liveView } from './live.js';

type Signal = AbortSignal | undefined;
export type Response = ViewResponse<Doc> | { results: ViewResponse<Doc>[] };

/** Answers any query of a request from the request's one snapshot. */
type Answerer = (query: Query) => MaybePromise<Answer<Doc>>;

/** A checked request, and how it is read. */
interface Prepared extends ReadOptions {
  readonly request: Request;
  plan(): Reading<Answerer, Rows<Emitted>>;
}

export class Views {
  constructor(
    private readonly core: Core,
    private readonly indexes: ViewIndexes,
  ) {}

  query(view: unknown, options: unknown, signal: Signal): Promise<Response> {
    return this.respond(this.prepare(view, this.parse(view, options), signal));
  }

  allDocs(options: unknown, signal: Signal): Promise<Response> {
    return this.respond(this.prepareListing(options, signal));
  }

  stream(view: unknown, options: unknown, signal: Signal): AsyncIterableIterator<ViewRow<Doc>> {
    const request = this.parse(view, options);
    if (request.isBatch) throw badRequest('bad_request', 'A stream has one range. Open one for each of the queries.');
    return this.streamOf(this.prepare(view, request, signal), async function* (answerer) {
      yield* (await answerer(request.queries[0])).pages;
    });
  }

  /** The answer to each query of a view or, with none, of `allDocs`. Read an answer's pages before the next answer. */
  answers(view: unknown, options: unknown, signal: Signal): AsyncIterableIterator<Answer<Doc>> {
    const prepared =
      view === undefined ? this.prepareListing(options, signal) : this.prepare(view, this.parse(view, options), signal);
    return this.streamOf(prepared, async function* (answerer) {
      for (const query of prepared.request.queries) yield [await answerer(query)];
    });
  }

  /** What a watch runs, which is never stale. It throws if `options` could never be valid. */
  live(view: unknown, options: unknown): LiveQuery<ViewResponse<Doc>> {
    const { limits, strict } = this.core.settings;
    const request = parseRequest(options, limits, 'view', strict);
    if (request.isBatch) throw badRequest('bad_request', 'A watch has one range. Start one for each of the queries.');
    const [query] = request.queries;
    checkQuery(query, query.reduce ?? query.groupLevel > 0);
    query.update = true;
    const run = async (signal: AbortSignal): Promise<ViewResponse<Doc>> =>
      (await this.respond(this.prepare(view, request, signal))) as ViewResponse<Doc>;
    if (typeof view !== 'string') return repeated(run, ({ rows }) => rows);
    return liveView(query, run, () => this.indexes.find(view), this.core);
  }

  private parse(view: unknown, options: unknown): Request {
    const { limits, strict, source } = this.core.settings;
    if (typeof view !== 'string' && !isObject(view)) {
      throw badRequest('bad_request', `A view is a name such as "group/name", or { map, reduce }, got ${show(view)}.`);
    }
    try {
      return parseRequest(options, limits, 'view', strict);
    } catch (thrown) {
      // CouchDB looks for the design document before it reads the options. A host's may be yet to arrive.
      throw typeof view === 'string' && !source && !this.indexes.hasGroupOf(view) ? this.indexes.missing(view) : thrown;
    }
  }

  private respond(prepared: Prepared): Promise<Response> {
    const { queries, isBatch } = prepared.request;
    async function answerAll(answerer: Answerer): Promise<Response> {
      const budget = answerBudget();
      const results: ViewResponse<Doc>[] = [];
      for (const query of queries) results.push(await collect(await answerer(query), budget));
      return { results };
    }
    const answerOne = (answerer: Answerer): MaybePromise<Response> => andThen(answerer(queries[0]), collect);
    return this.core.read(prepared, () => followedBy(prepared.plan(), isBatch ? answerAll : answerOne));
  }

  private streamOf<T>(prepared: Prepared, batches: (answerer: Answerer) => AsyncIterable<readonly T[]>) {
    return this.core.stream(prepared, () => followedBy(prepared.plan(), batches));
  }

  private prepareListing(options: unknown, signal: Signal): Prepared {
    const { core } = this;
    const request = parseRequest(options, core.settings.limits, 'allDocs', core.settings.strict);
    for (const query of request.queries) checkQuery(query, false);
    const answer =
      (snapshot: Snapshot): Answerer =>
      (query) => {
        if (query.partition !== undefined) checkScope('The database', core.isPartitioned, query.partition);
        return this.withSeq(allDocs(snapshot, query, signal), query, snapshot, snapshot.seq);
      };
    return { request, signal, isStale: !isFresh(request), plan: () => ({ indexes: [], answer }) };
  }

  /** `target` is a name, or a temporary view. */
  private prepare(target: unknown, request: Request, signal: Signal): Prepared {
    const { indexes } = this;
    if (typeof target !== 'string') {
      const make = indexes.temporary(target);
      const plan: Prepared['plan'] = () => {
        const { view, check, end } = make();
        const reading = this.fresh(view, signal);
        // Checked late, so that `end` frees the view whatever is wrong with the request or the code.
        const checked = (answerer: Answerer): Promise<Answerer> => {
          checkQueries(view, request);
          return check().then(() => answerer);
        };
        return { ...followedBy(reading, checked), end };
      };
      return { request, signal, plan };
    }
    const plan: Prepared['plan'] = () => {
      const view = indexes.find(target);
      if (!view) throw indexes.missing(target);
      checkQueries(view, request);
      return isFresh(request) || !view.index.isUsableWhenStale
        ? this.fresh(view, signal)
        : this.stale(view, request, signal);
    };
    // A design document that only the host has seen so far is worth waiting for, though its index is not.
    return { request, signal, isStale: !isFresh(request) && indexes.find(target) !== undefined, plan };
  }

  private fresh(view: View, signal: Signal): Reading<Answerer, Rows<Emitted>> {
    return {
      indexes: [view.index],
      answer: (snapshot, [rows]) => this.answerer(view, rows as Rows<Emitted>, snapshot, snapshot.seq, signal),
    };
  }

  private stale(view: View, { queries }: Request, signal: Signal): Reading<Answerer, Rows<Emitted>> {
    const { core } = this;
    const { state, seq } = view.index.trees;
    const updateLater = (): void => {
      const plan = (): Reading<void> => ({ indexes: view.index.isDropped ? [] : [view.index], answer() {} });
      core.read({}, plan).catch((thrown) => {
        if (!core.closed.aborted) core.settings.onError(asQueryError(thrown, 'unknown_error', view.spec.name));
      });
    };
    const answer = (snapshot: Snapshot): Answerer => {
      if (queries.some(({ update }) => update === 'lazy') && !core.closed.aborted) updateLater();
      return this.answerer(view, state, snapshot, seq, signal);
    };
    return { indexes: [], answer };
  }

  /** `seq` is where the rows stand, which for a stale query is behind `snapshot`. */
  private answerer(view: View, rows: Rows<Emitted>, snapshot: Snapshot, seq: number, signal: Signal): Answerer {
    function present(page: readonly Emitted[], includeDocs: boolean, isScan: boolean): MaybePromise<ViewRow<Doc>[]> {
      if (!includeDocs) return page.map((row) => toViewRow(row));
      const links = page.map(linkOf);
      const isDirect = page.every((row, i) => links[i] === row.id && (seq === snapshot.seq || snapshot.has(row.seq)));
      const reading = isDirect
        ? snapshot.read(page, isScan)
        : snapshot.get(links.filter((it) => typeof it === 'string'));
      return andThen(reading, (docs) => {
        let next = 0;
        return page.map((row, i) => toViewRow(row, (typeof links[i] === 'string' && docs[next++]) || null));
      });
    }
    const { reducer, compareValues, collation } = view;
    const { batchSize, isInMemory } = snapshot;
    const compareKeys = collation.compare;
    const table: ViewTable<Doc> = {
      rows,
      reducer,
      compareValues,
      compareKeys,
      compareToId,
      present,
      batchSize,
      isInMemory,
    };
    function answerOf(query: Query): MaybePromise<Answer<Doc>> {
      const { partition } = query;
      if (partition === undefined) return answer(table, query, signal);
      const part = retry(() => rowsIn(rows, partition));
      return andThen(part, (own) => answer({ ...table, rows: own }, query, signal));
    }
    return (query) => this.withSeq(answerOf(query), query, snapshot, seq);
  }

  /** Adds `update_seq` if the query asks for it. A host has seqs of its own, of which only the snapshot's is known. */
  private withSeq(
    made: MaybePromise<Answer<Doc>>,
    query: Query,
    snapshot: Snapshot,
    seq: number,
  ): MaybePromise<Answer<Doc>> {
    if (!query.updateSeq) return made;
    const update_seq = this.core.follower ? (snapshot.hostSeq ?? 0) : seq;
    return andThen(made, (it) => ({ ...it, head: { ...it.head, update_seq } }));
  }
}

const isFresh = ({ queries }: Request): boolean => queries.some(({ update }) => update === true);

const compareToId = (row: Emitted, id: string | number): number => compareByCodePoint(row.id, String(id));

function checkQueries({ spec, reducer, collation }: View, { queries }: Request): void {
  for (const query of queries) {
    checkScope(`The view "${spec.name}"`, spec.isPartitioned, query.partition);
    checkQuery(query, reducer !== undefined, collation.compare);
  }
}

/** The same reading, with `next` applied to its answer while its snapshot is still held. */
const followedBy = <A, B, S>(
  { indexes, answer, end }: Reading<A, S>,
  next: (answer: A) => MaybePromise<B>,
): Reading<B, S> => ({
  indexes,
  answer: (snapshot, states) => andThen(answer(snapshot, states), next),
  end,
});
