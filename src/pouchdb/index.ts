import type { QueryError } from '../../base/index.js';
import { isSearch } from '../../base/index.js';
import { type CallOptions, type Observer, observerOf } from '../engine/index.js';
import { PouchError, refusal, toPouchError } from './errors.js';
import { count, explain, find, streamFind, watchFind } from './find.js';
import { createIndex, deleteIndex, getIndexes } from './indexes.js';
import { tell } from './link.js';
import { guard } from './links.js';
import { aggregate, explainPipeline, streamPipeline, watchPipeline } from './pipeline.js';
import { type Callback, isRemote, type Options, type Pouch, type PouchConstructor } from './pouch.js';
import { keepMethods } from './prototype.js';
import { defineView, query, streamView, viewCleanup, watchView } from './query.js';
import * as remote from './remote.js';
import { reusingUnchanged } from './results.js';
import { search, watchSearch } from './search.js';

export type * from './types.js';

type Method = (this: Pouch, ...args: unknown[]) => Promise<unknown>;

/** Gives a method its optional callback, after `least` arguments or more, and its failures PouchDB's shape. */
function method(kind: 'mango' | 'view', run: (db: Pouch, ...args: unknown[]) => Promise<unknown>, least = 0): Method {
  return function (...args) {
    const callback = args.length > least && typeof args.at(-1) === 'function' ? (args.pop() as Callback) : undefined;
    const result = (async () => run(this, ...args))().catch((thrown) => {
      throw toPouchError(thrown, kind === 'view');
    });
    // Outside the promise, so that a callback which throws is an ordinary uncaught error.
    const call = (...outcome: Parameters<Callback>): void => queueMicrotask(() => callback?.(...outcome));
    if (callback) result.then((value) => call(null, value), call);
    return result;
  };
}

type Mango = (db: Pouch, request: Options) => Promise<unknown>;

function mango(onLocal: Mango, onRemote: Mango, needs?: string): Method {
  return method('mango', (db, request) => {
    if (needs && (typeof request !== 'object' || request === null)) throw refusal(`you must provide ${needs}`);
    return (isRemote(db) ? onRemote : onLocal)(db, request as Options);
  });
}

const explainEither: Mango = (db, request) => (Array.isArray(request) ? explainPipeline : explain)(db, request);

const byCallback = (call: (callback: Callback) => void): Promise<unknown> =>
  new Promise((resolve, reject) => call((error, result) => (error ? reject(error) : resolve(result))));

function queryAnywhere(db: Pouch, subject: unknown, given?: unknown): Promise<unknown> {
  const view = typeof subject === 'function' ? { map: subject } : subject;
  const options = (given || {}) as Options;
  if (db._query) return byCallback((callback) => db._query?.(view, options, callback));
  return (isRemote(db) ? remote.query : query)(db, view, options);
}

function cleanUpAnywhere(db: Pouch): Promise<unknown> {
  if (db._viewCleanup) return byCallback((callback) => db._viewCleanup?.(callback));
  return (isRemote(db) ? remote.viewCleanup : viewCleanup)(db);
}

/** `db`, unless it is remote: a server has no method of this name. */
function local(db: Pouch, name: string): Pouch {
  if (isRemote(db)) throw new PouchError(400, 'not_supported', `${name} needs a local database. Replicate to one.`);
  return db;
}

async function* stream(this: Pouch, subject: unknown, options?: unknown, call?: CallOptions): AsyncGenerator<unknown> {
  const view = typeof subject === 'function' ? { map: subject } : subject;
  const isView = typeof view === 'string' || (!Array.isArray(view) && 'map' in Object(view));
  try {
    local(this, 'stream');
    if (isView) yield* streamView(this, view, Object(options), call);
    else yield* (Array.isArray(subject) ? streamPipeline : streamFind)(this, Object(subject), options as CallOptions);
  } catch (thrown) {
    throw toPouchError(thrown, isView);
  }
}

function checkedObserver(listener: unknown): Observer<unknown> {
  try {
    return observerOf(listener);
  } catch (thrown) {
    throw toPouchError(thrown, false);
  }
}

function watch(this: Pouch, subject: unknown, ...rest: unknown[]): () => void {
  const { next, error = (failure) => tell(this, failure) } = checkedObserver(rest.pop());
  local(this, 'watch');
  let isStopped = false;
  const isView = typeof subject === 'string';
  const reuse = reusingUnchanged();
  const observer = {
    next: (answer: unknown): unknown => isStopped || next(reuse(answer as object)),
    error: (thrown: unknown): void => void (isStopped || error(toPouchError(thrown, isView) as QueryError)),
  };
  const watchOther = Array.isArray(subject) ? watchPipeline : watchFind;
  const starting = isView
    ? (isSearch(rest[0]) ? watchSearch : watchView)(this, subject, Object(rest[0]), observer)
    : watchOther(this, Object(subject), observer);
  const started = starting.catch(observer.error);
  return () => {
    if (!isStopped) void started.then((stop) => stop?.());
    isStopped = true;
  };
}

/** For `PouchDB.plugin`. It takes the place of pouchdb-find and of PouchDB's own map/reduce. */
export default function mangrove(PouchDB: object): void {
  const host = PouchDB as PouchConstructor;
  host.plugin({
    find: mango(find, remote.find, 'search parameters to find()'),
    explain: mango(explainEither, remote.explain, 'search parameters to explain()'),
    count: mango(count, remote.count, 'search parameters to count()'),
    createIndex: mango(createIndex, remote.createIndex, 'an index to create'),
    deleteIndex: mango(deleteIndex, remote.deleteIndex, 'an index to delete'),
    getIndexes: mango(getIndexes, remote.getIndexes),
    // Its first argument may be a function too.
    query: method('view', queryAnywhere, 1),
    viewCleanup: method('view', cleanUpAnywhere),
    defineView: method('view', (db, name, definition) => defineView(local(db, 'defineView'), name, definition), 2),
    aggregate: method('mango', (db, pipeline, call) =>
      aggregate(local(db, 'aggregate'), pipeline, call as CallOptions),
    ),
    stream,
    watch,
  });
  keepMethods(host.prototype, ['find', 'explain', 'createIndex', 'deleteIndex', 'getIndexes']);
  // Another plugin's method of this name stays.
  if (!('search' in host.prototype)) {
    host.plugin({
      search: method('mango', (db, name, options, call) =>
        search(local(db, 'search'), name, options, call as CallOptions),
      ),
    });
  }
  // A handle that never queries can still close or destroy the database.
  host.on('ref', guard);
}
