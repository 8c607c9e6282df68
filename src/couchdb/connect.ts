import { badRequest, isDesignId, plainCopy, Queue } from '../../base/index.js';
import { type AnyDoc, hasUniqueIndex, NO_LIMIT } from '../../mango/index.js';
import {
  type AnyViews,
  type Backend,
  type Database,
  type Declared,
  databaseOf,
  inputOf,
  type LiveQuery,
  repeated,
  type Subject,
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
export async function connect<T extends object = AnyDoc, Views extends Declared<Views> = AnyViews>(
  url: string | URL,
  options: ConnectOptions = {},
): Promise<Database<T, Views>> {
  const settings = resolveOptions(options);
  const client = databaseClient(url);
  await (settings.create ? client.create() : client.info());
  return databaseOf(backendOf(client, settings), options) as never;
}

function backendOf(client: Client, settings: Settings): Backend {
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

  function write<R>(task: () => Promise<R>): Promise<R> {
    return writes.run(task).finally(() => {
      watches.refreshAll();
      return watches.settled();
    });
  }

  function liveQueryOf(subject: Subject): LiveQuery<unknown> {
    switch (subject.kind) {
      case 'find': {
        const request = finder.parse(subject.request);
        return repeated(
          (signal) => finder.find(request, signal),
          ({ docs }) => docs,
        );
      }
      case 'pipeline':
        return repeated(pipelines.repeatable(subject.pipeline), (rows) => rows);
      case 'view': {
        views.check(subject.view, subject.options);
        const options = plainCopy(subject.options);
        return repeated(
          (signal) => views.query(subject.view, options, signal),
          (answer) => ('rows' in answer ? answer.rows : answer),
        );
      }
      case 'search':
        return noSearch();
    }
  }

  return {
    limits: settings.limits,
    closed: closing.signal,
    async close() {
      closing.abort(badRequest('database_closed', 'The database is closed. Connect again to use it.'));
      watches.stop();
      await writes.run(() => {});
    },

    update(batch, expected) {
      if (batch.some(({ id, doc }) => doc && isDesignId(id) && hasUniqueIndex(doc))) throw noUniqueIndex();
      const guard = expected.length > 0 ? conditions.guardOf(expected, batch) : undefined;
      const rest = updater(writer, batch.filter(({ id }) => id !== expected[0]?.id).map(inputOf));
      return write(async () => {
        await guard?.();
        await rest();
      });
    },
    modify: (request, change, signal) => write(conditions.modifierOf(request, change, signal)),
    async createIndex(given, signal) {
      const request = plainCopy(given);
      if (Object(request).unique === true) throw noUniqueIndex();
      const created = await writes.run(() => createIndex(client, request, settings, signal));
      await whenBuilt(client, created, isPartitionedRequest(request), signal);
      return created;
    },
    deleteIndex: (ddoc, name) => writes.run(() => deleteIndex(client, ddoc, name)),
    defineView: () => Promise.reject(needsTheEngine('A view made by defineView')),
    backup: () =>
      Promise.reject(notOnServer('backup', 'Replicate the database, or follow it with couchSource and a path.')),
    compact: () => Promise.reject(notOnServer('compact', 'The server compacts by itself.')),
    destroy: () => Promise.reject(notOnServer('destroy', 'Delete the database on the server.')),

    get: (id) => get(client, id),
    info: () => info(client),
    getIndexes: () => client.json(['_index']),
    allDocs: (options, signal) => views.allDocs(plainCopy(options), signal),
    changes: (options, signal) => changes.read(options, signal),
    find: (request, signal) => finder.find(finder.parse(request), signal),
    count: (request, signal) => finder.count(request, signal),
    aggregate: (pipeline, signal) => pipelines.repeatable(pipeline)(signal),
    query: (view, options, signal) => views.query(view, plainCopy(options), signal),
    search: noSearch,
    explain(subject, analyze, signal) {
      if (analyze) throw notOnServer('analyze', 'Ask find for execution_stats instead.');
      return subject.kind === 'find'
        ? finder.explain(subject.request, signal)
        : pipelines.explain(subject.pipeline, signal);
    },

    stream(subject, signal) {
      if (subject.kind === 'view') return views.stream(subject.view, plainCopy(subject.options), signal);
      return subject.kind === 'find'
        ? finder.stream(finder.parse(subject.request, NO_LIMIT), signal)
        : pipelines.stream(plainCopy(subject.pipeline), signal);
    },
    follow: (options, signal) => changes.follow(options, signal, closing.signal),
    watch: (subject, observer) => watches.add(liveQueryOf(subject), observer),
  };
}

function noSearch(): never {
  const cure = 'Follow the server with open({ source: couchSource(url) }), and search that.';
  throw badRequest('not_supported', `connect has no search. ${cure}`) as never;
}
