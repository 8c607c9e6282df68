import type { Doc, MaybePromise } from '../../../base/index.js';
import { abortable, andThen, asQueryError, badRequest, checkScope, isObject, show } from '../../../base/index.js';
import { type Rows, retry, rowsIn } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Answer, Emitted, MapReduce, Query, Request, Sandbox } from '../../../mapreduce/index.js';
import { checkQuery, parseRequest, type ViewResponse, type ViewRow, type ViewTable } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Caught } from '../indexes/maintainer.js';
import type { LiveQuery } from '../live/query.js';
import { followView } from '../live/view.js';
import type { Settings } from '../options.js';
import type { Opened } from '../streams.js';
import { parseListing, snapshotFor } from './listing.js';
import { type Answerer, asAsked, openAnswers, type Response, respond, type Target } from './respond.js';
import { ViewCatalog } from './view-catalog.js';
import type { LiveView } from './view-group.js';

/** The views of a collection: those of its design documents, defined ones, temporary ones and `allDocs`. */
export class Views {
  readonly sandbox: Sandbox;
  readonly catalog: ViewCatalog;

  constructor(
    private readonly collection: Collection,
    readonly library: MapReduce,
    private readonly settings: Settings,
  ) {
    this.sandbox = new library.Sandbox(settings.sandbox, settings.limits, collection.closed);
    this.catalog = new ViewCatalog(collection, library, this.sandbox, settings);
  }

  parse(view: unknown, options: unknown): Request {
    if (typeof view !== 'string' && !isObject(view)) {
      throw badRequest('bad_request', `A view is a name such as "group/name", or { map, reduce }, got ${show(view)}.`);
    }
    try {
      return parseRequest(options, this.settings.limits);
    } catch (thrown) {
      // CouchDB looks for the design document before it reads the options. A host's may be yet to arrive.
      const isMissing = typeof view === 'string' && !this.settings.source && !this.catalog.hasGroupOf(view);
      throw isMissing ? this.catalog.missing(view) : thrown;
    }
  }

  query(view: unknown, request: Request, signal: AbortSignal | undefined): Promise<Response> {
    const answerFrom = ({ snapshot, answerer, end }: Target): Promise<Response> => {
      const response = this.collection.read(snapshot, (caught) => respond(this.library, answerer(caught), request));
      return end ? response.finally(end) : response;
    };
    const target = this.target(view, request, signal);
    return target instanceof Promise ? target.then(answerFrom) : answerFrom(target);
  }

  /** Answers `allDocs` from a snapshot that the caller holds. */
  list(caught: Caught<unknown>, request: Request, signal: AbortSignal | undefined): MaybePromise<Response> {
    return respond(this.library, this.lister(caught, signal), request);
  }

  follow(name: string, query: Query, run: () => Promise<ViewResponse<Doc>>): LiveQuery<unknown> {
    return followView(name, query, run, this.catalog, this.collection);
  }

  /** With no `view`, these are the answers of `allDocs`. */
  async openAnswers(view: unknown, options: unknown, signal: AbortSignal | undefined): Promise<Opened<Answer<Doc>>> {
    if (view !== undefined) return this.open(view, this.parse(view, options), signal);
    const request = parseListing(options, this.settings.limits);
    const answerer: Target['answerer'] = (caught) => this.lister(caught, signal);
    return openAnswers(this.collection, { snapshot: snapshotFor(request, signal), answerer }, request);
  }

  async openRows(view: unknown, options: unknown, signal: AbortSignal | undefined): Promise<Opened<ViewRow<Doc>>> {
    const request = this.parse(view, options);
    if (request.isBatch) throw badRequest('bad_request', 'A stream has one range. Open one for each of the queries.');
    const { batches, release } = await this.open(view, request, signal);
    async function* pages(): AsyncGenerator<ViewRow<Doc>[]> {
      for await (const [answer] of batches) yield* answer.pages;
    }
    return { batches: pages(), release };
  }

  private async open(view: unknown, request: Request, signal: AbortSignal | undefined): Promise<Opened<Answer<Doc>>> {
    const target = this.target(view, request, signal);
    return openAnswers(this.collection, target instanceof Promise ? await target : target, request);
  }

  private lister({ pin: { documents } }: Caught<unknown>, signal: AbortSignal | undefined): Answerer {
    const { collection, library, settings } = this;
    return (query) => {
      if (query.partition !== undefined) checkScope('The database', collection.isPartitioned, query.partition);
      const seq = settings.source ? (documents.hostSeq ?? 0) : documents.seq;
      return asAsked(library.allDocs(documents, query, signal), query, seq, settings);
    };
  }

  /** `view` is a name, or a temporary view. */
  private target(view: unknown, { queries }: Request, signal: AbortSignal | undefined): MaybePromise<Target> {
    if (typeof view !== 'string') {
      return this.catalog.temporary(view).then((made) => ({
        ...this.fresh(made, queries, signal),
        end: () => this.catalog.discard(made),
      }));
    }
    if (queries.some((query) => query.update === true)) return this.fresh(view, queries, signal);
    // A design document that only the host has seen so far is worth waiting for. Its index is not.
    const waiting = this.catalog.find(view)
      ? undefined
      : this.collection.catchUpWithHost(this.catalog.designIdOf(view));
    return andThen(waiting && abortable(waiting, signal), () => this.stale(view, queries, signal));
  }

  private fresh(target: string | LiveView, queries: readonly Query[], signal: AbortSignal | undefined): Target {
    let view: LiveView;
    const select = (): LiveView['stored']['index'][] => {
      view = this.resolve(target, queries);
      return [view.stored.index];
    };
    const designId = typeof target === 'string' && this.settings.source ? this.catalog.designIdOf(target) : undefined;
    return {
      snapshot: { select, designId, signal },
      answerer: ({ pin: { documents }, states: [rows] }) =>
        this.answerer(view, rows as Rows<Emitted>, documents, documents.seq, signal),
    };
  }

  private stale(name: string, queries: readonly Query[], signal: AbortSignal | undefined): Target {
    const { collection, settings } = this;
    // An index that damage has emptied is not an earlier state of the view, so it is built first.
    const select = (): LiveView['stored']['index'][] => {
      const { index } = this.resolve(name, queries).stored;
      return index.wasDamaged && index.contents.seq === 0 ? [index] : [];
    };
    return {
      snapshot: { select, isStale: true, signal },
      answerer: ({ pin }) => {
        const view = this.resolve(name, queries);
        const { state, seq } = view.stored.index.contents;
        if (queries.some((query) => query.update === 'lazy')) {
          collection
            .read(this.fresh(name, [], undefined).snapshot, () => {})
            .catch(
              (thrown) => collection.closed.aborted || settings.onError(asQueryError(thrown, 'unknown_error', name)),
            );
        }
        return this.answerer(view, state, pin.documents, seq, signal);
      },
    };
  }

  private resolve(target: string | LiveView, queries: readonly Query[]): LiveView {
    const view = typeof target === 'string' ? this.catalog.find(target) : target;
    if (!view) throw this.catalog.missing(target as string);
    for (const query of queries) {
      checkScope(`The view "${view.spec.name}"`, view.spec.isPartitioned, query.partition);
      checkQuery(query, view.reducer !== undefined, view.collation.compare);
    }
    return view;
  }

  /** `seq` is where the rows stand, which for a stale query is behind `documents`. */
  private answerer(
    { reducer, compareValues, collation }: LiveView,
    rows: Rows<Emitted>,
    documents: Snapshot,
    seq: number,
    signal: AbortSignal | undefined,
  ): Answerer {
    const { answer, linkOf, toViewRow } = this.library;
    function present(page: readonly Emitted[], includeDocs: boolean, isScan: boolean): MaybePromise<ViewRow<Doc>[]> {
      if (!includeDocs) return page.map((row) => toViewRow(row));
      const links = page.map(linkOf);
      const isDirect = page.every((row, i) => links[i] === row.id && (seq === documents.seq || documents.has(row.seq)));
      const reading = isDirect
        ? documents.read(page, isScan)
        : documents.get(links.filter((link) => typeof link === 'string'));
      return andThen(reading, (docs) => {
        let next = 0;
        return page.map((row, i) => toViewRow(row, (typeof links[i] === 'string' && docs[next++]) || null));
      });
    }
    const { batchSize } = documents;
    const table: ViewTable<Doc> = {
      rows,
      reducer,
      compareValues,
      compareKeys: collation.compare,
      compareToId,
      present,
      batchSize,
    };
    function answerOf(query: Query): MaybePromise<Answer<Doc>> {
      const { partition } = query;
      if (partition === undefined) return answer(table, query, signal);
      return andThen(
        retry(() => rowsIn(rows, partition)),
        (part) => answer({ ...table, rows: part }, query, signal),
      );
    }
    // A host has sequences of its own, and only the latest is known.
    return (query) =>
      asAsked(answerOf(query), query, this.settings.source ? this.collection.updateSeq : seq, this.settings);
  }
}

const compareToId = (row: Emitted, id: string | number): number => compareByCodePoint(row.id, String(id));
