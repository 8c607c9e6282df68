/**
 * The methods of a database that take view options. The code behind them loads on first need.
 *
 * 1. `Views` exists before any design document of theirs is visible. Otherwise the store would take their
 *    checkpoints for abandoned, and `info` would leave their indexes out.
 * 2. Options are read at the call, whether or not the code has loaded.
 */
import { andThen, badRequest, checkPartitionedOption, type Doc, isObject, Lazy } from '../../../base/index.js';
import { checkMangoDesign, isMangoDesign } from '../../../mango/index.js';
import type { Answer, Filter, FilterSpec, SandboxName, ViewResponse, ViewRow } from '../../../mapreduce/index.js';
import { checkQuery, loadMapReduce, parseRequest } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions } from '../database.js';
import { type LiveQuery, repeated } from '../live/query.js';
import type { Settings } from '../options.js';
import { type Opened, streamOf } from '../streams.js';
import { parseListing, snapshotFor } from './listing.js';
import type { Response } from './respond.js';
import type { Views } from './views.js';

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
      const [{ Views }, library] = await Promise.all([import('./views.js'), loadMapReduce()]);
      return new Views(collection, library, settings);
    });
  }

  /** Rejects a design document that must not be written. */
  async checkDesign(design: Doc): Promise<void> {
    checkPartitionedOption(design, this.collection.isPartitioned);
    if (isMangoDesign(design)) checkMangoDesign(design);
    else await this.use((views) => views.catalog.check(design));
  }

  /** What a watch runs, which is never stale. Throws if `options` could never be valid. */
  live(view: unknown, options: unknown): LiveQuery<unknown> {
    const request = parseRequest(options, this.settings.limits);
    if (request.isBatch) throw badRequest('bad_request', 'A watch has one range. Start one for each of the queries.');
    const [query] = request.queries;
    checkQuery(query, query.reduce ?? query.groupLevel > 0);
    query.update = true;
    const run = () => this.use((views) => views.query(view, request, undefined)) as Promise<ViewResponse<Doc>>;
    if (typeof view !== 'string') return repeated(run, ({ rows }) => rows);
    let live: LiveQuery<unknown> | undefined;
    return (signal) =>
      this.use((views) => {
        live ??= views.follow(view, query, run);
        return live(signal);
      });
  }

  query(view: unknown, options: unknown, call?: CallOptions): Promise<Response> {
    // Until the code has loaded no view has a name, so only a temporary one gets as far as its options.
    const request = !this.views.value && isObject(view) ? parseRequest(options, this.settings.limits) : undefined;
    return this.use((views) => views.query(view, request ?? views.parse(view, options), call?.signal));
  }

  stream(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<ViewRow<Doc>> {
    return this.streamOf((views) => views.openRows(view, options, call?.signal), call);
  }

  /** The answer to each query of a view or, with none, of `allDocs`. Read an answer's pages before the next answer. */
  answers(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<Answer<Doc>> {
    return this.streamOf((views) => views.openAnswers(view, options, call?.signal), call);
  }

  allDocs(options: unknown, call?: CallOptions): Promise<Response> {
    const request = parseListing(options, this.settings.limits);
    const signal = call?.signal;
    // The snapshot is that of the call, even if the code has yet to load.
    return this.collection.read(snapshotFor(request, signal), (caught) =>
      andThen(this.views.value ?? this.views.load(), (views) => views.list(caught, request, signal)),
    );
  }

  filter(spec: FilterSpec): Promise<Filter> {
    return this.use(async ({ library, sandbox }) => library.openFilter(spec, sandbox));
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

  private use<R>(run: (views: Views) => Promise<R>): Promise<R> {
    return this.views.value ? run(this.views.value) : this.views.load().then(run);
  }

  /** The snapshot is taken when the first item is asked for. */
  private streamOf<T>(open: (views: Views) => Promise<Opened<T>>, call?: CallOptions): AsyncIterableIterator<T> {
    return streamOf(() => this.use(open), [this.collection.closed, call?.signal], false);
  }
}
