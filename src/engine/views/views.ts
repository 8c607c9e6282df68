import {
  abortable,
  asQueryError,
  badRequest,
  type Doc,
  isObject,
  type Json,
  type MaybePromise,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { SandboxName, ViewResponse, ViewRow } from '../../../mapreduce/index.js';
import {
  answer,
  answerPages,
  checkQuery,
  type Emitted,
  linkOf,
  parseRequest,
  type Query,
  type Request,
  Sandbox,
  toViewRow,
  type ViewTable,
} from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions } from '../database.js';
import type { Settings } from '../options.js';
import { ViewCatalog } from './view-catalog.js';
import { type GroupHost, type LiveView, snapshotOf, type ViewSnapshot } from './view-group.js';

export type Answer = ViewResponse<Doc> | { results: ViewResponse<Doc>[] };

/** A view as one query reads it. */
interface Reading {
  readonly view: LiveView;
  readonly snapshot: ViewSnapshot;
}

/** The views of a collection: those of its design documents, defined ones and temporary ones. */
export class Views {
  private readonly sandbox: Sandbox;
  private readonly catalog: ViewCatalog;
  private readonly updates: GroupHost['updates'] = new Set();

  constructor(
    private readonly collection: Collection,
    private readonly settings: Settings,
  ) {
    const { closed } = collection;
    const { updates } = this;
    this.sandbox = new Sandbox(settings.sandbox, settings.limits, closed);
    this.catalog = new ViewCatalog({ collection, updates, onProgress: settings.onProgress }, this.sandbox, settings);
    closed.addEventListener('abort', () => {
      for (const { stop } of updates) stop.abort(closed.reason);
    });
  }

  /** Rejects a design document, of any language but `query`, that must not be written. */
  checkDesign(design: Doc): Promise<void> {
    return this.catalog.check(design);
  }

  /** `request` is for a caller that has read the options already. */
  async query(
    view: unknown,
    options: unknown,
    call?: CallOptions,
    request = this.parse(view, options),
  ): Promise<Answer> {
    const signal = call?.signal;
    const temporary = typeof view === 'string' ? undefined : await this.catalog.temporary(view);
    try {
      const target = temporary ?? (view as string);
      const reading = this.readNow(target, request, signal) ?? (await this.read(target, request, signal));
      const table = tableOf(reading);
      const results: ViewResponse<Doc>[] = [];
      for (const query of request.queries) {
        const result = answer(table, query, signal);
        results.push(result instanceof Promise ? await abortable(result, signal) : result);
        if (query.updateSeq) results[results.length - 1].update_seq = this.publicSeq(reading.snapshot.seq);
      }
      return request.isBatch ? { results } : results[0];
    } finally {
      temporary?.group.code.close();
    }
  }

  /** The snapshot is taken when the first row is asked for. */
  async *stream(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<ViewRow<Doc>> {
    const signal = call?.signal;
    const { closed } = this.collection;
    throwIfAborted(closed);
    const request = this.parse(view, options);
    if (request.isBatch) throw badRequest('bad_request', 'A stream has one range. Open one for each of the queries.');
    const temporary = typeof view === 'string' ? undefined : await this.catalog.temporary(view);
    try {
      const reading = await this.read(temporary ?? (view as string), request, signal);
      for await (const page of answerPages(tableOf(reading), request.queries[0], signal)) {
        for (const row of page) {
          throwIfAborted(signal);
          throwIfAborted(closed);
          yield row;
        }
      }
    } finally {
      temporary?.group.code.close();
    }
  }

  define(name: unknown, definition: unknown): Promise<void> {
    return this.catalog.define(name, definition);
  }

  async sandboxName(): Promise<SandboxName> {
    return this.sandbox.name();
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.sandbox.close(), ...[...this.updates].map(({ done }) => done)]);
  }

  private parse(view: unknown, options: unknown): Request {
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

  /** A shortcut for speed: the view, if it is current and there is nothing to wait for. */
  private readNow(target: string | LiveView, request: Request, signal?: AbortSignal): Reading | undefined {
    if (this.settings.source || typeof target !== 'string') return undefined;
    throwIfAborted(signal);
    const { feed, shelf } = this.collection;
    const view = this.resolve(target, request.queries);
    if (view.index.stored.seq !== feed.seq || shelf.load(view.index.stored)) return undefined;
    return { view, snapshot: snapshotOf(view.index, feed.snapshot()) };
  }

  private async read(target: string | LiveView, request: Request, signal?: AbortSignal): Promise<Reading> {
    throwIfAborted(signal);
    if (typeof target !== 'string' || needsUpdate(request)) return this.readFresh(target, request.queries, signal);
    // A design document that only the host has seen so far is worth waiting for. Its index is not.
    if (!this.catalog.find(target)) await abortable(Promise.resolve(this.catchUpWithHost(target)), signal);
    const view = this.resolve(target, request.queries);
    await this.load(view);
    const snapshot = snapshotOf(view.index, this.collection.feed.snapshot());
    if (request.queries.some((query) => query.update === 'lazy')) {
      this.readFresh(target, []).catch((thrown) => {
        if (!this.collection.closed.aborted) this.settings.onError(asQueryError(thrown, 'unknown_error', target));
      });
    }
    return { view, snapshot };
  }

  private async readFresh(
    target: string | LiveView,
    queries: readonly Query[],
    signal?: AbortSignal,
  ): Promise<Reading> {
    const { feed } = this.collection;
    let failure: { thrown: unknown; seq: number } | undefined;
    const catchingUp = this.catchUpWithHost(target, async () => {
      // The host's feed is shared, and is read to its end whatever becomes of this view.
      if (failure || (typeof target === 'string' && !this.catalog.find(target))) return;
      const { seq } = feed;
      await this.update(target, queries, signal).catch((thrown) => {
        failure = { thrown, seq };
      });
    });
    if (catchingUp) await abortable(catchingUp, signal);
    if (failure?.seq === feed.seq) throw failure.thrown;
    return this.update(target, queries, signal);
  }

  private catchUpWithHost(target: string | LiveView, afterBatch?: () => Promise<void>): Promise<void> | undefined {
    if (!this.settings.source) return undefined;
    const designId = typeof target === 'string' ? this.catalog.designIdOf(target) : undefined;
    return this.collection.catchUpWithHost({ afterBatch, designId });
  }

  private async update(target: string | LiveView, queries: readonly Query[], signal?: AbortSignal): Promise<Reading> {
    for (;;) {
      const view = this.resolve(target, queries);
      const loading = typeof target === 'string' ? this.load(view) : undefined;
      if (loading) await abortable(loading, signal);
      const snapshot = await view.group.current(view, signal);
      if (snapshot) return { view, snapshot };
    }
  }

  /** Its siblings are loaded too, since they are updated with it. */
  private load({ group }: LiveView): Promise<unknown> | undefined {
    const loads = group.views.flatMap(({ index }) => this.collection.shelf.load(index.stored) ?? []);
    return loads.length > 0 ? Promise.all(loads) : undefined;
  }

  private resolve(target: string | LiveView, queries: readonly Query[]): LiveView {
    const view = typeof target === 'string' ? this.catalog.find(target) : target;
    if (!view) throw this.catalog.missing(target as string);
    for (const query of queries) checkQuery(query, view.reducer !== undefined, view.collation.compare);
    return view;
  }

  /** A host has sequences of its own, and only the latest is known. */
  private publicSeq(seq: number): Json {
    return this.settings.source ? this.collection.updateSeq : seq;
  }
}

const needsUpdate = ({ queries }: Request): boolean => queries.some((query) => query.update === true);

const compareToId = (row: Emitted, id: string | number): number => compareByCodePoint(row.id, String(id));

function tableOf({ view, snapshot: { rows, documents } }: Reading): ViewTable<Doc> {
  function present(page: readonly Emitted[], includeDocs: boolean): MaybePromise<ViewRow<Doc>[]> {
    if (!includeDocs) return page.map((row) => toViewRow(row));
    const links = page.map(linkOf);
    const attach = (docs: readonly (Doc | undefined)[]): ViewRow<Doc>[] => {
      let next = 0;
      return page.map((row, i) => toViewRow(row, (typeof links[i] === 'string' && docs[next++]) || null));
    };
    const docs = documents.fetch(links.filter((link) => typeof link === 'string'));
    return docs instanceof Promise ? docs.then(attach) : attach(docs);
  }
  const { reducer, compareValues, collation } = view;
  return { rows, reducer, compareValues, compareKeys: collation.compare, compareToId, present };
}
