/**
 * The methods of a database that take view options. The code behind them loads on first need.
 *
 * 1. `Views` exists before any design document of theirs is visible. Otherwise the store would take their
 *    checkpoints for abandoned, and `info` would leave their indexes out.
 * 2. Options are read at the call, whether or not the code has loaded.
 */
import {
  andThen,
  badRequest,
  checkPartitionedOption,
  checkScope,
  type Doc,
  isObject,
  Lazy,
  type MaybePromise,
} from '../../../base/index.js';
import { checkMangoDesign, isMangoDesign } from '../../../mango/index.js';
import type {
  Answer,
  Filter,
  FilterSpec,
  MapReduce,
  Request,
  SandboxName,
  ViewResponse,
  ViewRow,
} from '../../../mapreduce/index.js';
import { checkQuery, loadMapReduce, parseRequest } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions } from '../database.js';
import type { Settings } from '../options.js';
import { type Opened, streamOf } from '../streams.js';
import { asAsked, openAnswers, type Response, respond, type Target } from './respond.js';
import type { Views } from './views.js';

const library = new Lazy('views', loadMapReduce);

export class ViewMethods {
  private readonly views: Lazy<Views>;

  static async open(collection: Collection, settings: Settings): Promise<ViewMethods> {
    const methods = new ViewMethods(collection, settings);
    // A host's design documents arrive at any time, and do not pass `checkDesign`.
    if (settings.source || !collection.designs().every(isMangoDesign)) await methods.views.load();
    return methods;
  }

  private constructor(
    private readonly collection: Collection,
    private readonly settings: Settings,
  ) {
    this.views = new Lazy('views', async () => {
      const [{ Views }, loaded] = await Promise.all([import('./views.js'), library.load()]);
      return new Views(collection, loaded, settings);
    });
  }

  /** Rejects a design document that must not be written. */
  async checkDesign(design: Doc): Promise<void> {
    checkPartitionedOption(design, this.collection.isPartitioned);
    if (isMangoDesign(design)) checkMangoDesign(design);
    else await this.use((views) => views.catalog.check(design));
  }

  /** A query for a watch to repeat, which is never stale. Throws if `options` could never be valid. */
  repeatable(view: unknown, options: unknown): () => Promise<ViewResponse<Doc>> {
    const request = parseRequest(options, this.settings.limits);
    if (request.isBatch) throw badRequest('bad_request', 'A watch has one range. Start one for each of the queries.');
    const [query] = request.queries;
    checkQuery(query, query.reduce ?? query.groupLevel > 0);
    query.update = true;
    return () => this.use((views) => this.respond(views, view, request, undefined)) as Promise<ViewResponse<Doc>>;
  }

  query(view: unknown, options: unknown, call?: CallOptions): Promise<Response> {
    // Until the code has loaded no view has a name, so only a temporary one gets as far as its options.
    const request = !this.views.value && isObject(view) ? parseRequest(options, this.settings.limits) : undefined;
    return this.use((views) => this.respond(views, view, request ?? views.parse(view, options), call?.signal));
  }

  /** The snapshot is taken when the first row is asked for. */
  stream(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<ViewRow<Doc>> {
    const open = async (): Promise<Opened<ViewRow<Doc>>> => {
      const { batches, release } = await this.open(view, options, call?.signal, false);
      async function* pages(): AsyncGenerator<ViewRow<Doc>[]> {
        for await (const [answer] of batches) yield* answer.pages;
      }
      return { batches: pages(), release };
    };
    return streamOf(open, [this.collection.closed, call?.signal], false);
  }

  /** The answer to each query of a view or, with none, of `allDocs`. Read an answer's pages before the next answer. */
  answers(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<Answer<Doc>> {
    return streamOf(() => this.open(view, options, call?.signal, true), [this.collection.closed, call?.signal], false);
  }

  allDocs(options: unknown, call?: CallOptions): Promise<Response> {
    const request = this.parseListing(options);
    const target = this.listing(request, call?.signal);
    // The snapshot is that of the call, even if the code has yet to load.
    return this.collection.read(target.snapshot, (caught) =>
      andThen(library.value ?? library.load(), (loaded) => respond(loaded, target.answerer(caught), request)),
    );
  }

  filter(spec: FilterSpec): Promise<Filter> {
    return this.use(async ({ sandbox }) => (library.value as MapReduce).openFilter(spec, sandbox));
  }

  define(name: unknown, definition: unknown): Promise<void> {
    return this.use((views) => views.catalog.define(name, definition));
  }

  sandboxName(): Promise<SandboxName> {
    return this.use((views) => views.sandbox.name());
  }

  /** Views that load after this find the collection closed, and start nothing. */
  async close(): Promise<void> {
    await this.views.value?.sandbox.close();
  }

  use<R>(run: (views: Views) => Promise<R>): Promise<R> {
    return this.views.value ? run(this.views.value) : this.views.load().then(run);
  }

  private respond(views: Views, view: unknown, request: Request, signal: AbortSignal | undefined): Promise<Response> {
    const answerFrom = ({ snapshot, answerer, end }: Target): Promise<Response> => {
      const response = this.collection.read(snapshot, (caught) =>
        respond(library.value as MapReduce, answerer(caught), request),
      );
      return end ? response.finally(end) : response;
    };
    const target = views.target(view, request, signal);
    return target instanceof Promise ? target.then(answerFrom) : answerFrom(target);
  }

  private async open(
    view: unknown,
    options: unknown,
    signal: AbortSignal | undefined,
    mayBatch: boolean,
  ): Promise<Opened<Answer<Doc>>> {
    const views = this.views.value ?? (await this.views.load());
    const request = view === undefined ? this.parseListing(options) : views.parse(view, options);
    if (request.isBatch && !mayBatch) {
      throw badRequest('bad_request', 'A stream has one range. Open one for each of the queries.');
    }
    const target: MaybePromise<Target> =
      view === undefined ? this.listing(request, signal) : views.target(view, request, signal);
    return openAnswers(this.collection, target instanceof Promise ? await target : target, request);
  }

  private parseListing(options: unknown): Request {
    const request = parseRequest(options, this.settings.limits, 'allDocs');
    for (const query of request.queries) checkQuery(query, false);
    return request;
  }

  private listing({ queries }: Request, signal: AbortSignal | undefined): Target {
    return {
      snapshot: { select: () => [], isStale: !queries.some(({ update }) => update === true), signal },
      answerer:
        ({ pin: { documents } }) =>
        (query) => {
          if (query.partition !== undefined) checkScope('The database', this.collection.isPartitioned, query.partition);
          const seq = this.settings.source ? (documents.hostSeq ?? 0) : documents.seq;
          return asAsked((library.value as MapReduce).allDocs(documents, query, signal), query, seq, this.settings);
        },
    };
  }
}
