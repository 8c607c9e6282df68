/**
 * The methods of a database that take view options. The code behind them loads on first need.
 *
 * 1. `Views` exists before any design document of theirs is visible. Otherwise the store would take their
 *    checkpoints for abandoned, and `info` would leave their indexes out.
 * 2. Options are read at the call, whether or not the code has loaded.
 */
import { abortable, badRequest, type Doc, isObject, Lazy, throwIfAborted } from '../../../base/index.js';
import { isMangoDesign } from '../../../mango/index.js';
import type { SandboxName, ViewResponse, ViewRow } from '../../../mapreduce/index.js';
import { checkQuery, parseRequest } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions } from '../database.js';
import type { Settings } from '../options.js';
import type { Answer, Views } from './views.js';

const listing = new Lazy('allDocs', () => import('../../../mapreduce/index.js'));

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
      const { Views } = await import('./views.js');
      return new Views(collection, settings);
    });
  }

  /** Rejects a design document that must not be written. */
  async checkDesign(design: Doc): Promise<void> {
    if (!isMangoDesign(design)) await this.use((views) => views.checkDesign(design));
  }

  /** A query for a watch to repeat, which is never stale. Throws if `options` could never be valid. */
  repeatable(view: unknown, options: unknown): () => Promise<ViewResponse<Doc>> {
    const request = parseRequest(options, this.settings.limits);
    if (request.isBatch) throw badRequest('bad_request', 'A watch has one range. Start one for each of the queries.');
    const [query] = request.queries;
    checkQuery(query, query.reduce ?? query.groupLevel > 0);
    query.update = true;
    return () => this.use((views) => views.query(view, options, undefined, request)) as Promise<ViewResponse<Doc>>;
  }

  query(view: unknown, options: unknown, call?: CallOptions): Promise<Answer> {
    if (this.views.value) return this.views.value.query(view, options, call);
    // No view has a name yet, so only a temporary one gets as far as its options.
    const request = isObject(view) ? parseRequest(options, this.settings.limits) : undefined;
    return this.use((views) => views.query(view, options, call, request));
  }

  stream(view: unknown, options: unknown, call?: CallOptions): AsyncIterableIterator<ViewRow<Doc>> {
    return this.views.value?.stream(view, options, call) ?? this.loadAndStream(view, options, call);
  }

  async allDocs(options: unknown, call?: CallOptions): Promise<Answer> {
    const { collection, settings } = this;
    const signal = call?.signal;
    const { queries, isBatch } = parseRequest(options, settings.limits, 'allDocs');
    for (const query of queries) checkQuery(query, false);
    throwIfAborted(signal);
    const catchingUp = queries.some(({ update }) => update === true) ? collection.catchUpWithHost() : undefined;
    if (catchingUp) await abortable(catchingUp, signal);
    const documents = collection.feed.snapshot();
    const { allDocs } = listing.value ?? (await abortable(listing.load(), signal));
    const results: ViewResponse<Doc>[] = [];
    for (const query of queries) {
      const result = await allDocs(documents, query, signal);
      const seq = settings.source ? collection.updateSeq : documents.seq;
      results.push(query.updateSeq ? { ...result, update_seq: seq } : result);
    }
    return isBatch ? { results } : results[0];
  }

  define(name: unknown, definition: unknown): Promise<void> {
    return this.use((views) => views.define(name, definition));
  }

  sandboxName(): Promise<SandboxName> {
    return this.use((views) => views.sandboxName());
  }

  /** Views that load after this find the collection closed, and start nothing. */
  async close(): Promise<void> {
    await this.views.value?.close();
  }

  private use<R>(run: (views: Views) => Promise<R>): Promise<R> {
    return this.views.value ? run(this.views.value) : this.views.load().then(run);
  }

  private async *loadAndStream(view: unknown, options: unknown, call?: CallOptions): AsyncGenerator<ViewRow<Doc>> {
    yield* (await this.views.load()).stream(view, options, call);
  }
}
