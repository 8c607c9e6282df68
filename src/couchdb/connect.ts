import { badRequest, type Doc, isDesignId, Queue, throwIfAborted } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import { hasUniqueIndex, NO_LIMIT } from '../../mango/index.js';
import {
  admitAll,
  type CallOptions,
  checkChangesOptions,
  type Database,
  isView,
  type Methods,
  makeDisposable,
  parseExpect,
  repeated,
  Watches,
} from '../engine/index.js';
import { Changes } from './changes.js';
import { type Client, databaseClient } from './client.js';
import { Conditions } from './conditions.js';
import { get, notOnServer, noUniqueIndex, updater } from './documents.js';
import { Finder } from './find/finder.js';
import { createIndex, deleteIndex, isPartitionedRequest, whenBuilt } from './indexes.js';
import { info } from './info.js';
import { type ConnectOptions, resolveOptions, type Settings } from './options.js';
import { Pipelines } from './pipelines.js';
import { subscribe } from './subscribe.js';
import { needsTheEngine, Views } from './views.js';
import { Writer } from './write.js';

/** The engine's interface, answered by a CouchDB server or cluster. */
export async function connect<T extends object = AnyDoc>(
  url: string | URL,
  options: ConnectOptions = {},
): Promise<Database<T>> {
  const settings = resolveOptions(options);
  const client = databaseClient(url);
  await (settings.create ? client.create() : client.info());
  const db = methodsOf(client, settings) as unknown as Database<T>;
  makeDisposable(db);
  return db;
}

function methodsOf(client: Client, settings: Settings): Methods {
  const finder = new Finder(client, settings);
  const pipelines = new Pipelines(finder, settings);
  const views = new Views(client, settings);
  const writer = new Writer(client);
  const conditions = new Conditions(client, writer, finder, settings);
  const changes = new Changes(client, settings);
  /** All share one long poll, and each is asked again after every burst of changes. */
  const watches = new Watches((all) => subscribe(client, () => all.refreshAll()), settings.onError);
  /** Writes reach the server in the order of the calls. */
  const writes = new Queue();
  const closing = new AbortController();

  /** Makes a method reject, never throw, and refuses it once the database is closed. */
  function method<A extends unknown[], R>(run: (...args: A) => Promise<R>): (...args: A) => Promise<R> {
    return async (...args) => {
      throwIfAborted(closing.signal);
      return run(...args);
    };
  }

  function write<R>(task: () => Promise<R>): Promise<R> {
    return writes.run(task).finally(() => {
      watches.refreshAll();
      return watches.settled();
    });
  }

  return {
    update: method((docs: unknown, options?: unknown) => {
      const all = admitAll(docs, settings.limits);
      if (all.some(({ id, doc }) => doc && isDesignId(id) && hasUniqueIndex(doc))) throw noUniqueIndex();
      const expected = parseExpect(options, settings.limits);
      const guard = expected.length > 0 ? conditions.guardOf(expected, all) : undefined;
      const given = all.map(({ id, doc }, i) => doc ?? { _id: id, _rev: (docs as Doc[])[i]._rev, _deleted: true });
      const rest = updater(
        writer,
        (given as Doc[]).filter(({ _id }) => _id !== expected[0]?.id),
      );
      return write(async () => {
        await guard?.();
        await rest();
      });
    }),
    modify: method((request: unknown, change: unknown, call?: CallOptions) =>
      write(conditions.modifierOf(request, change, call?.signal)),
    ),
    changes: method((options: unknown = {}, call?: CallOptions) => {
      checkChangesOptions('changes', options);
      return changes.read(options, call?.signal);
    }),
    follow(options: unknown = {}, call?: CallOptions): AsyncIterableIterator<unknown> {
      throwIfAborted(closing.signal);
      checkChangesOptions('follow', options);
      return changes.follow(options, call?.signal, closing.signal);
    },
    backup: method(() =>
      Promise.reject(notOnServer('backup', 'Replicate the database, or follow it with couchSource and a path.')),
    ),
    get: method((id: unknown) => get(client, id)),
    allDocs: method((options: unknown = {}, call?: CallOptions) => views.allDocs(options, call?.signal)),
    info: method(() => info(client)),
    async close(): Promise<void> {
      closing.abort(badRequest('database_closed', 'The database is closed. Connect again to use it.'));
      watches.stop();
      await writes.run(() => {});
    },

    createIndex: method(async (request: unknown, call?: CallOptions) => {
      if (Object(request).unique === true) throw noUniqueIndex();
      const created = await writes.run(() => createIndex(client, request, settings, call?.signal));
      await whenBuilt(client, created, isPartitionedRequest(request), call?.signal);
      return created;
    }),
    getIndexes: method(() => client.json(['_index'])),
    deleteIndex: method((request: unknown) => writes.run(() => deleteIndex(client, request))),

    find: method((request: unknown, call?: CallOptions) => finder.find(finder.parse(request), call?.signal)),
    explain: method((request: unknown, call?: CallOptions) =>
      Array.isArray(request) ? pipelines.explain(request, call?.signal) : finder.explain(request, call?.signal),
    ),
    count: method((request: unknown, call?: CallOptions) => finder.count(request, call?.signal)),
    aggregate: method((pipeline: unknown, call?: CallOptions) => pipelines.repeatable(pipeline)(call?.signal)),

    query: method((view: unknown, options: unknown = {}, call?: CallOptions) =>
      views.query(view, options, call?.signal),
    ),
    search: method(() =>
      Promise.reject(
        badRequest(
          'not_supported',
          'connect has no search. Follow the server with open({ source: couchSource(url) }), and search that.',
        ),
      ),
    ),
    defineView: method(() => Promise.reject(needsTheEngine('A view made by defineView'))),

    async *stream(subject: unknown, options: unknown = {}, call?: CallOptions): AsyncIterableIterator<unknown> {
      throwIfAborted(closing.signal);
      if (isView(subject)) yield* views.stream(subject, options, call?.signal);
      else if (Array.isArray(subject)) yield* pipelines.stream(subject, (options as CallOptions).signal);
      else yield* finder.stream(finder.parse(subject, NO_LIMIT), (options as CallOptions).signal);
    },
    watch(subject: unknown, options: unknown, listener?: unknown): () => void {
      throwIfAborted(closing.signal);
      if (Array.isArray(subject))
        return watches.add(
          repeated(pipelines.repeatable(subject), (rows) => rows),
          options,
        );
      if (!isView(subject)) {
        const request = finder.parse(subject);
        return watches.add(
          repeated(
            (signal) => finder.find(request, signal),
            ({ docs }) => docs,
          ),
          options,
        );
      }
      if (typeof options === 'function') [options, listener] = [{}, options];
      views.check(subject, options);
      const fixed = JSON.parse(JSON.stringify(options ?? {}));
      return watches.add(
        repeated(
          (signal) => views.query(subject, fixed, signal),
          (answer) => ('rows' in answer ? answer.rows : answer),
        ),
        listener,
      );
    },
  };
}
