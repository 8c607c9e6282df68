/** The one table of a database's methods. It checks what is the same for every backend, and hands the call on. */
import { uuidv7 } from 'uuidv7';
import {
  BOOLEAN,
  badRequest,
  checkOptions,
  checkPartition,
  FUNCTION,
  isObject,
  isSearch,
  isSignal,
  partitionOf,
  type QueryError,
  type Rule,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import { toDesignId } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import { admit, admitAll } from './admit.js';
import type { Backend, SubjectOf } from './backend.js';
import { checkChangesOptions } from './changes.js';
import type { CallOptions, Database, ExplainOptions, Observer, PutOptions, UpdateOptions } from './database.js';
import type { OpenOptions } from './options.js';
import { checkingSchema } from './schema.js';

/** The methods check their own arguments, so they take `unknown`. `Database` gives users the types. */
type Methods = Record<Exclude<keyof Database, symbol>, unknown>;

export function databaseOf(given: Backend, { schema }: Pick<OpenOptions, 'schema'> = {}): Database {
  const backend = schema ? checkingSchema(given, schema) : given;
  const { limits } = backend;

  /** Makes a method reject, never throw, and refuses it once the database is closed. */
  function method<A extends unknown[], R>(call: (...args: A) => Promise<R>): (...args: A) => Promise<R> {
    return (...args) => {
      try {
        throwIfAborted(backend.closed);
        return call(...args);
      } catch (error) {
        return Promise.reject(error);
      }
    };
  }

  const write = (writes: readonly Write[], { expect = [] }: UpdateOptions): Promise<void> =>
    backend.update(
      writes,
      expect.map((doc) => admit(doc, limits)),
    );

  const methods: Methods = {
    update: method((docs: unknown, options: UpdateOptions = {}) => {
      checkOptions('update', options, UPDATE);
      return write(admitAll(docs, limits), options);
    }),
    put: method(async (doc: unknown, options: PutOptions = {}) => {
      checkOptions('put', options, PUT);
      const { partition } = options;
      if ('partition' in options) checkPartition(partition);
      if (Array.isArray(doc)) throw badRequest('bad_request', 'put takes one document. Give an array to update.');
      const newId = (): string => (partition ? `${partition}:${uuidv7()}` : uuidv7());
      const admitted = admit(doc, limits, false, newId);
      const { id } = admitted;
      if (partition && partitionOf(id) !== partition) {
        throw badRequest('illegal_docid', `The id ${show(id)} is not in the partition ${show(partition)}.`, { id });
      }
      try {
        await write([admitted], options);
      } catch (thrown) {
        const { error, id: refused } = thrown as QueryError;
        if (error !== 'illegal_docid' || refused !== id || (doc as { _id?: string })._id === id) throw thrown;
        throw badRequest(error, 'In a partitioned database, write put(doc, { partition }) to have an id made.');
      }
      return id;
    }),
    remove: method((id: unknown, options: UpdateOptions = {}) => {
      checkOptions('remove', options, UPDATE);
      if (typeof id === 'string') return write([admit({ _id: id, _deleted: true }, limits)], options);
      throw badRequest('illegal_docid', `remove takes a document's id, got ${show(id)}.`);
    }),
    modify: method((request: unknown, change: unknown, call: unknown) => {
      checkModify(request, change);
      return backend.modify(request, change, signalOf('modify', call));
    }),
    createIndex: method((request: unknown, call: unknown) =>
      backend.createIndex(request, signalOf('createIndex', call)),
    ),
    deleteIndex: method((index: unknown, extra: unknown) => {
      refuseExtra('deleteIndex', extra);
      if (!isObject(index) || typeof index.ddoc !== 'string' || typeof index.name !== 'string') {
        throw badRequest(
          'bad_request',
          `deleteIndex takes { ddoc, name } as getIndexes lists them, got ${show(index)}.`,
        );
      }
      return backend.deleteIndex(toDesignId(index.ddoc), index.name).then(() => ({ ok: true }));
    }),
    defineView: method((name: unknown, definition: unknown, extra: unknown) => {
      refuseExtra('defineView', extra);
      if (typeof name === 'string' && /^[^/]+\/./s.test(name)) return backend.defineView(name, definition);
      throw badRequest('bad_request', `A view's name must have the form "group/name", got ${show(name)}.`);
    }),
    backup: method((path: unknown, call: unknown) => {
      if (typeof path === 'string' && path !== '') return backend.backup(path, signalOf('backup', call));
      throw badRequest('bad_request', `backup takes a path, got ${show(path)}.`);
    }),
    compact: method((call: unknown) => backend.compact(signalOf('compact', call))),

    get: method((id: unknown, extra: unknown) => {
      refuseExtra('get', extra);
      if (typeof id === 'string') return backend.get(id);
      throw badRequest('illegal_docid', `Document id must be a string, got ${show(id)}.`);
    }),
    info: method((extra: unknown) => {
      refuseExtra('info', extra);
      return backend.info();
    }),
    getIndexes: method((extra: unknown) => {
      refuseExtra('getIndexes', extra);
      return backend.getIndexes();
    }),
    allDocs: method((options: unknown = {}, call?: unknown) => backend.allDocs(options, signalOf('allDocs', call))),
    changes: method((options: unknown = {}, call?: unknown) => {
      checkChangesOptions('changes', options);
      return backend.changes(options, signalOf('changes', call));
    }),
    find: method((request: unknown, call: unknown) => backend.find(request, signalOf('find', call))),
    count: method((request: unknown, call: unknown) => backend.count(request, signalOf('count', call))),
    aggregate: method((pipeline: unknown, call: unknown) => backend.aggregate(pipeline, signalOf('aggregate', call))),
    query: method((view: unknown, options: unknown = {}, call?: unknown) =>
      backend.query(view, options, signalOf('query', call)),
    ),
    search: method((index: unknown, options: unknown, call: unknown) =>
      backend.search(index, options, signalOf('search', call)),
    ),
    explain: method((request: unknown, call?: ExplainOptions) => {
      const signal = signalOf('explain', call, EXPLAIN);
      return backend.explain(requestOrPipeline(request), call?.analyze === true, signal);
    }),

    stream(subject: unknown, second?: unknown, third?: unknown): AsyncIterableIterator<unknown> {
      try {
        throwIfAborted(backend.closed);
        if (!isView(subject)) refuseExtra('stream', third);
        if (!isView(subject)) return backend.stream(requestOrPipeline(subject), signalOf('stream', second));
        return backend.stream({ kind: 'view', view: subject, options: second ?? {} }, signalOf('stream', third));
      } catch (error) {
        return failing(error);
      }
    },
    follow(options: unknown = {}, call?: unknown): AsyncIterableIterator<unknown> {
      throwIfAborted(backend.closed);
      checkChangesOptions('follow', options);
      return backend.follow(options, signalOf('follow', call));
    },
    watch(subject: unknown, second: unknown, third?: unknown, fourth?: unknown): () => void {
      throwIfAborted(backend.closed);
      refuseExtra('watch', isView(subject) ? fourth : third);
      if (!isView(subject)) return backend.watch(requestOrPipeline(subject), observerOf(second));
      if (isSearch(second))
        return backend.watch({ kind: 'search', index: subject, options: second }, observerOf(third));
      const [options, listener] = third === undefined ? [{}, second] : [second ?? {}, third];
      return backend.watch({ kind: 'view', view: subject, options }, observerOf(listener));
    },
    close: () => backend.close(),
    async destroy(extra: unknown): Promise<void> {
      refuseExtra('destroy', extra);
      await backend.destroy();
    },
  };
  // Older runtimes have no such symbol.
  if (Symbol.asyncDispose) Object.assign(methods, { [Symbol.asyncDispose]: methods.close });
  return methods as unknown as Database;
}

const SIGNAL: Rule = ['an AbortSignal, such as controller.signal', (value) => value === null || isSignal(value)];
const CALL: Record<keyof CallOptions, Rule> = { signal: SIGNAL };
const EXPLAIN: Record<keyof ExplainOptions, Rule> = { signal: SIGNAL, analyze: BOOLEAN };
const UPDATE: Record<keyof UpdateOptions, Rule> = { expect: ['an array of documents', Array.isArray] };
const PUT: Record<keyof PutOptions, Rule> = { ...UPDATE, partition: ['text', (value) => typeof value === 'string'] };
const OBSERVER: Record<keyof Observer<unknown>, Rule> = { next: FUNCTION, error: FUNCTION };

/** Checks the last argument of a method. A bare signal is refused too, since the call could not be stopped. */
function signalOf(method: string, call: unknown, rules = CALL): AbortSignal | undefined {
  if (call === undefined) return undefined;
  if (isSignal(call))
    throw badRequest('bad_request', `The last argument of ${method} must be { signal }, not a bare signal.`);
  checkOptions(`The last argument of ${method}`, call as CallOptions, rules);
  return (call as CallOptions).signal ?? undefined;
}

/** Refuses options or a callback where a method takes none. Other values pass, so that `ids.map(db.get)` works. */
function refuseExtra(method: string, extra: unknown): void {
  if (typeof extra !== 'function' && (extra as object | undefined)?.constructor !== Object) return;
  throw badRequest('bad_request', `${method} takes no further options or callback, got ${show(extra)}. Leave it out.`);
}

function checkModify(request: unknown, change: unknown): asserts change is (doc: object) => unknown {
  if (typeof change !== 'function') {
    throw badRequest('bad_request', `modify takes a request and then a function, got ${show(change)}.`);
  }
  if (isObject(request) && request.fields !== undefined) {
    throw badRequest('bad_request', 'modify writes whole documents, so it must read them whole. Leave out fields.');
  }
}

/** Whether `stream` or `watch` was given a view or an index, and not a find request or a pipeline. */
const isView = (subject: unknown): boolean =>
  typeof subject === 'string' || (!Array.isArray(subject) && 'map' in Object(subject));

const requestOrPipeline = (given: unknown): SubjectOf<'find' | 'pipeline'> =>
  Array.isArray(given) ? { kind: 'pipeline', pipeline: given } : { kind: 'find', request: given };

/** An observer may be an instance, such as a Subject of RxJS, so its methods keep their `this`. */
export function observerOf(listener: unknown): Observer<unknown> {
  if (typeof listener === 'function') return { next: listener as Observer<unknown>['next'] };
  const observer = listener as Observer<unknown>;
  if (typeof observer?.next !== 'function') {
    throw badRequest(
      'bad_request',
      `watch takes a function or { next, error } as its last argument, got ${show(listener)}.`,
    );
  }
  if (observer.constructor === Object) checkOptions('An observer', observer, OBSERVER);
  return { next: observer.next.bind(observer), error: observer.error?.bind(observer) };
}

// biome-ignore lint/correctness/useYield: a stream that could not start fails at its first read.
async function* failing(error: unknown): AsyncGenerator<never> {
  throw error;
}
