import { badRequest, type Doc, isObject, isSignal, Lazy, show, throwIfAborted } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import type { Answer, Filter, FilterSpec } from '../../mapreduce/index.js';
import { isSearch } from '../../search/index.js';
import type { Feed } from './changes/feed.js';
import { checkChangesOptions } from './changes/options.js';
import { Collection } from './collection.js';
import {
  type CallOptions,
  type Database,
  type ExplainOptions,
  isView,
  type Methods,
  makeDisposable,
} from './database.js';
import type { LiveQuery } from './live/query.js';
import { WatchMethods } from './live/watch-methods.js';
import { Finder } from './mango/finder.js';
import { MangoIndexes } from './mango/mango-indexes.js';
import { type OpenOptions, resolveOptions, type Settings } from './options.js';
import { follower, stored } from './parts.js';
import { Pipelines } from './pipelines.js';
import { SearchMethods } from './search/search-methods.js';
import { endingWith, type Opened, streamOf } from './streams.js';
import { ViewMethods } from './views/view-methods.js';
import { Writer } from './writes/writer.js';

/** Opens a database. With no `path` or `store`, nothing outlasts the process. */
export async function open<T extends object = AnyDoc>(options: OpenOptions = {}): Promise<Database<T>> {
  const settings = resolveOptions(options);
  const collection = await Collection.open(settings);
  try {
    const views = await ViewMethods.open(collection, settings);
    const plain = methodsOf(collection, views, await SearchMethods.open(collection, settings), settings);
    const methods = settings.source?.conflicts ? follower.loaded.hidingConflicts(plain) : plain;
    makeDisposable(methods as unknown as Database);
    viewsOf.set(methods, { views, collection });
    collection.startSaving();
    // The methods check their arguments themselves, so they take `unknown`, and the interface gives users the types.
    return methods as unknown as Database<T>;
  } catch (error) {
    await collection.close();
    throw error;
  }
}

function methodsOf(collection: Collection, views: ViewMethods, search: SearchMethods, settings: Settings): Methods {
  const live = new WatchMethods(collection, settings);
  /** A write resolves once the listeners have heard of it. */
  async function heard<R>(writing: Promise<R>): Promise<R> {
    const result = await writing;
    const listeners = live.watches?.settled();
    if (listeners) await listeners;
    return result;
  }
  const checkDesign = (design: Doc): Promise<void> => views.checkDesign(design).then(() => search.expect(design));
  const update = (docs: unknown, options?: unknown): Promise<void> => heard(writer.update(docs, options));
  const indexes = new MangoIndexes(collection, search, settings, update);
  const finder = new Finder(collection, indexes, search, settings);
  const writer: Writer = new Writer(collection, indexes, finder, checkDesign, settings);
  const feed = new Lazy(
    'changes',
    async () => new (await import('./changes/feed.js')).Feed(collection, finder, settings),
  );
  const pipelines = new Pipelines(finder, settings);

  /** Makes a method reject, never throw, and refuses it once the database is closed. */
  function method<A extends unknown[], R>(run: (...args: A) => Promise<R>): (...args: A) => Promise<R> {
    return (...args) => {
      try {
        throwIfAborted(collection.closed);
        return run(...args);
      } catch (error) {
        return Promise.reject(error);
      }
    };
  }

  const batches = method(
    (request: unknown, call?: CallOptions): Promise<Opened<object>> =>
      (Array.isArray(request) ? pipelines : finder).batches(request, checked(call)),
  );

  return {
    update: method(update),
    modify: method((request: unknown, change: unknown, call?: CallOptions) =>
      heard(writer.modify(request, change, checked(call))),
    ),
    changes: method((options: unknown = {}, call?: CallOptions) => {
      checkChangesOptions('changes', options);
      const answer = (loaded: Feed): Promise<unknown> => loaded.changes(options, checked(call)?.signal);
      return feed.value ? answer(feed.value) : feed.load().then(answer);
    }),
    follow(options: unknown = {}, call?: CallOptions): AsyncIterableIterator<unknown> {
      throwIfAborted(collection.closed);
      checkChangesOptions('follow', options);
      // Here "now" is the call, though nothing is read until the first row is asked for.
      const since = options.since === 'now' && !collection.host ? collection.documents.seq : options.since;
      return endingWith(checked(call)?.signal, async function* (signal) {
        yield* (await feed.load()).follow({ ...options, since }, signal);
      });
    },
    backup: method(async (path: unknown, call?: CallOptions) => {
      const signal = checked(call)?.signal;
      if (typeof path !== 'string' || path === '')
        throw badRequest('bad_request', `backup takes a path, got ${show(path)}.`);
      const write = await collection.betweenWrites(async () => (await stored.load()).takeBackup(collection, settings));
      await write(path, signal);
    }),
    get: method((id: string) => collection.get(id)),
    allDocs: method((options: unknown = {}, call?: CallOptions) => views.allDocs(options, checked(call))),
    info: method(async () => ({ ...(await collection.info()), sandbox: await views.sandboxName() })),
    close: async () => void (await Promise.all([collection.close(), views.close(), search.close()])),

    createIndex: method((request: unknown, call?: CallOptions) => indexes.create(request, checked(call)?.signal)),
    getIndexes: method(() => indexes.list()),
    deleteIndex: method((request: unknown) => indexes.delete(request)),

    find: method((request: unknown, call?: CallOptions) => finder.find(finder.parseWithText(request), checked(call))),
    explain: method((request: unknown, call?: ExplainOptions) =>
      (Array.isArray(request) ? pipelines : finder).explain(request, checked(call)),
    ),
    count: method((request: unknown, call?: CallOptions) => finder.count(request, checked(call))),
    aggregate: method((pipeline: unknown, call?: CallOptions) => pipelines.collect(pipeline, checked(call))),

    search: method((name: unknown, options: unknown, call?: CallOptions) => {
      const signal = checked(call)?.signal;
      return search.use((searches) => searches.prepare(name, options)(signal));
    }),

    query: method((view: unknown, options: unknown = {}, call?: CallOptions) =>
      views.query(view, options, checked(call)),
    ),
    defineView: method(async (name: unknown, definition: unknown) => {
      await views.define(name, definition);
      live.watches?.refreshAll();
      await live.watches?.settled();
    }),

    stream(subject: unknown, options: unknown = {}, call?: CallOptions): AsyncIterableIterator<unknown> {
      if (isView(subject)) return views.stream(subject, options, checked(call));
      const open = (): Promise<Opened<object>> => batches(subject, options as CallOptions);
      return streamOf(open, [collection.closed, (options as CallOptions | null)?.signal], true);
    },
    watch(subject: unknown, options: unknown, listener?: unknown): () => void {
      throwIfAborted(collection.closed);
      const watch = (query: LiveQuery<unknown>, hears: unknown): (() => void) => live.add(() => query, hears);
      if (Array.isArray(subject)) return watch(pipelines.live(subject), options);
      if (!isView(subject)) {
        const query = finder.parseWithText(subject);
        return live.add(({ liveFind }) => liveFind(query, finder), options);
      }
      if (isSearch(options)) {
        const current = { ...(options as object), update: true };
        return live.add(({ liveSearch }) => liveSearch(subject, current, search), listener);
      }
      if (typeof options === 'function') [options, listener] = [{}, options];
      return watch(views.live(subject, options), listener);
    },
  };
}

/** A bare signal is refused too, since it would be ignored, and the call could not be stopped. */
function checked<C extends CallOptions>(call: C | undefined): C | undefined {
  if (call === undefined || (isObject(call) && !isSignal(call) && (!call.signal || isSignal(call.signal)))) return call;
  throw badRequest(
    'bad_request',
    'The last argument must be { signal }, with an AbortSignal such as controller.signal.',
  );
}

const viewsOf = new WeakMap<object, { views: ViewMethods; collection: Collection }>();

/**
 * The answer to each query of a view or, with none, of `allDocs`, all from one snapshot and with their rows in pages.
 * It is `undefined` for a database that `open` did not make.
 */
export function streamAnswers(
  db: Database,
  view: unknown,
  options: unknown,
  call?: CallOptions,
): AsyncIterableIterator<Answer<Doc>> | undefined {
  return viewsOf.get(db)?.views.answers(view, options, call);
}

/** A design document's filter or map, in the database's sandbox. The caller closes it. */
export function openFilter(db: Database, spec: FilterSpec): Promise<Filter> | undefined {
  return viewsOf.get(db)?.views.filter(spec);
}

/** The `_local/` documents, which no query lists, in batches. */
export async function* localDocuments(db: Database): AsyncGenerator<Doc[]> {
  yield* viewsOf.get(db)?.collection.documents.allLocals() ?? [];
}
