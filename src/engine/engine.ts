/** The backend that answers from its own documents and indexes. It puts the parts together, and hands each call on. */
import type { Doc } from '../../base/index.js';
import {
  abortable,
  abortWith,
  andThen,
  asQueryError,
  Budget,
  badRequest,
  checkPartitionedId,
  Lazy,
  notFound,
  onAbort,
  plainCopy,
  searchIndexesIn,
  throwIfAborted,
  weightOf,
} from '../../base/index.js';
import { type Answer, needsSandbox, Sandbox } from '../../mapreduce/index.js';
import { isLocalId } from './api/admit.js';
import type { Backend, Subject } from './api/backend.js';
import type { DatabaseInfo, IndexInfo } from './api/database.js';
import type { Settings } from './api/options.js';
import { type LiveQuery, Watches } from './api/watches.js';
import { compact } from './compact.js';
import { Core } from './core/core.js';
import { memoryHome } from './core/home.js';
import { SourceReader } from './core/source-reader.js';
import type { Log } from './documents/log.js';
import { HostReader, LogReader, type Reader } from './documents/reader.js';
import type { Snapshot } from './documents/snapshot.js';
import { Finder } from './mango/finder.js';
import { MangoIndexes } from './mango/indexes.js';
import { Feed } from './queries/feed.js';
import { Pipelines } from './queries/pipelines.js';
import { reportingRuns, type TracedBackend } from './reports.js';
import { ViewIndexes } from './views/indexes.js';
import { Views } from './views/views.js';
import { Definitions } from './writes/definitions.js';
import { Writes } from './writes/writes.js';

/** A backend, with what the adapters that ship in this package need besides. */
export interface Engine extends TracedBackend {
  readonly core: Core;
  readonly sandbox: Sandbox;
  /** The steps of `createIndex` and `deleteIndex`, one by one. */
  readonly indexSteps: Pick<Definitions, 'define' | 'build' | 'delete'>;
  /** The answer to each query of a view or, with none, of `allDocs`, with its rows in pages. */
  answers(view: unknown, options: unknown, signal: AbortSignal | undefined): AsyncIterableIterator<Answer<Doc>>;
  /** A page of `changes` that also ends once its rows hold `maxBytes`. */
  changes(...args: [...Parameters<Backend['changes']>, maxBytes?: number]): ReturnType<Backend['changes']>;
}

const storage = new Lazy('storage', () => import('./stored/index.js'));

const searchCode = new Lazy('search', () => import('./search/index.js'));

const hasSearchIndex = (design: Doc): boolean => searchIndexesIn(design).length > 0;

/** Loads what a stored database with these design documents needs, so that it can be opened when the network has gone. */
export async function preload(designs: readonly Doc[], { sandbox: choice, limits }: Settings): Promise<void> {
  const sandbox = new Sandbox(choice, limits);
  await Promise.all([
    storage.get(),
    designs.some(hasSearchIndex) && searchCode.get(),
    designs.some(needsSandbox) && sandbox.preload().then(() => sandbox.close()),
  ]);
}

export async function startEngine(settings: Settings): Promise<Engine> {
  const { source, path, store, cache, onError } = settings;
  const closing = new AbortController();
  const host = source && new SourceReader(source, settings, closing.signal);
  const readerOf = (log: Log): Reader =>
    source?.fetch && host ? new HostReader(log, (ids, seq) => host.fetch(ids, seq), cache) : new LogReader(log);
  const home =
    path || store ? await (await storage.load()).storedHome(settings, readerOf) : memoryHome(settings, readerOf);
  const core = new Core(home, host, settings, closing.signal);
  const engine = engineOf(core, closing);
  try {
    await core.loadCodeFor([...core.documents.designs.values()]);
    const { follower } = core;
    if (follower && home.ownDesigns) await core.writer.run(() => follower.override(home.ownDesigns ?? []));
    home.start?.((thrown) =>
      core.report(thrown, (it) => asQueryError(it, 'store_error', 'A checkpoint could not be written')),
    );
    follower?.subscribe();
    throwIfAborted(home.lost);
  } catch (thrown) {
    await engine.close().catch(onError);
    throw thrown;
  }
  const { lost } = home;
  // Nothing of a store that has been deleted may be read any more, even from the cache.
  if (lost)
    onAbort(lost, () => {
      abortWith(closing, lost.reason);
      onError(lost.reason);
      engine.close().catch(() => {});
    });
  return engine;
}

function engineOf(core: Core, closing: AbortController): Engine {
  const { settings, documents, closed } = core;
  // The sandbox outlasts `closed`, since the writes that closing finishes may have to be validated.
  const sandboxClosing = new AbortController();
  const sandbox = new Sandbox(settings.sandbox, settings.limits, sandboxClosing.signal);
  const search = new Lazy('search', async () => new (await searchCode.get()).Searches(core, sandbox));
  core.loadCodeFor = async (designs) => {
    if (designs.some(hasSearchIndex)) await search.get();
    if (designs.some(needsSandbox)) await sandbox.preload();
  };

  const mangoIndexes = new MangoIndexes(core);
  const viewIndexes = new ViewIndexes(core, sandbox);
  const finder = new Finder(core, mangoIndexes, () => search.value?.forMango() ?? []);
  const views = new Views(core, viewIndexes);
  const pipelines = new Pipelines(core, finder);
  const feed = new Feed(core, finder);
  const writes = new Writes(core, mangoIndexes, finder, sandbox);
  const definitions = new Definitions(core, mangoIndexes, writes, search);

  const watches = new Watches((all) => {
    // Halfway through a host's feed the documents may be no state that the host ever had, so watchers wait for its end.
    const hear: typeof all.hear = (batch) => (core.follower?.isMidFeed ? all.refreshAll() : all.hear(batch));
    documents.listeners.add(hear);
    return () => documents.listeners.delete(hear);
  }, settings.onError);
  onAbort(closed, () => watches.stop());

  /** A write resolves once the watchers have heard of it. */
  const heard = <R>(writing: Promise<R>): Promise<R> =>
    writing.then((result) => andThen(watches.settled(), () => result));

  /** While search has not loaded there is no search index, so nothing is missed by waiting for it. */
  function withSearch<R>(options: unknown, use: (searches: NonNullable<typeof search.value>, options: unknown) => R) {
    if (search.value) return use(search.value, options);
    const copy = plainCopy(options);
    return search.load().then((searches) => {
      throwIfAborted(closed);
      return use(searches, copy);
    });
  }

  function liveQueryOf(subject: Subject): LiveQuery<unknown> {
    switch (subject.kind) {
      case 'find':
        return finder.live(subject.request);
      case 'pipeline':
        return pipelines.live(subject.pipeline);
      case 'view':
        return views.live(subject.view, subject.options);
      case 'search': {
        const options = plainCopy(subject.options);
        const live = search.value?.live(subject.index, options);
        return live ?? (async (signal) => (await search.get()).live(subject.index, options)(signal));
      }
    }
  }

  let whenClosed: Promise<void> | undefined;
  const close = (): Promise<void> => (whenClosed ??= shutDown());
  async function shutDown(): Promise<void> {
    abortWith(closing, badRequest('database_closed', 'The database is closed. Open it again to use it.'));
    await core.writer.idle;
    abortWith(sandboxClosing, closed.reason);
    await Promise.all([core.close(), sandbox.close()]);
  }

  return {
    core,
    sandbox,
    indexSteps: {
      define: (...args) => definitions.define(...args),
      build: (...args) => heard(definitions.build(...args)),
      delete: (...args) => heard(definitions.delete(...args)),
    },
    closed,
    limits: settings.limits,
    close,
    async destroy() {
      // What could not be saved no longer matters.
      await close().catch(() => {});
      await core.home.destroy?.();
    },

    update: (batch, expected) => heard(writes.update(batch, expected)),
    modify: (request, change, signal) => heard(writes.modify(request, change, signal)),
    async createIndex(request, signal) {
      const response = await abortable(definitions.define(request, signal), signal);
      await heard(definitions.build(response, signal));
      return response;
    },
    deleteIndex: (ddoc, name) => heard(definitions.delete(ddoc, name)),
    defineView: (name, definition) => heard(viewIndexes.define(name, definition).then(() => watches.refreshAll())),
    backup: (path, signal) => backup(core, path, signal),
    compact: (signal) => abortable(compact(core, signal), signal),

    get: (id) => get(core, id),
    info: async () => ({ ...(await info(core)), sandbox: await sandbox.name() }),
    getIndexes: () => definitions.list(),
    allDocs: (options, signal) => views.allDocs(options, signal),
    changes: (options, signal, maxBytes) => feed.changes(options, signal, maxBytes),
    find: (request, signal, onRun) => finder.find(request, signal, onRun),
    count: (request, signal, onRun) => finder.count(request, signal, onRun),
    aggregate: (pipeline, signal, onRun) => pipelines.aggregate(pipeline, signal, onRun),
    query: (view, options, signal) => views.query(view, options, signal),
    search: async (index, given, signal) =>
      withSearch(given, (searches, options) => searches.prepare(index, options)(signal)),
    explain: (subject, analyze, signal) =>
      subject.kind === 'find'
        ? finder.explain(subject.request, analyze, signal)
        : pipelines.explain(subject.pipeline, analyze, signal),

    answers: (view, options, signal) => views.answers(view, options, signal),
    stream(subject, signal, onRun) {
      if (subject.kind === 'view') return views.stream(subject.view, subject.options, signal);
      return subject.kind === 'find'
        ? finder.stream(subject.request, signal, onRun)
        : pipelines.stream(subject.pipeline, signal, onRun);
    },
    follow: (options, signal) => feed.follow(options, signal),
    watch(subject, observer) {
      const query = liveQueryOf(subject);
      return watches.add(settings.onQuery ? reportingRuns(query, subject, settings.onQuery) : query, observer);
    },
  };
}

function get(core: Core, id: string): Promise<Doc> {
  // As in CouchDB, another id that could never be written is only missing.
  if (core.isPartitioned && !id.includes(':')) checkPartitionedId(id);
  function answer(snapshot: Snapshot): Doc | Promise<Doc> {
    const reading = isLocalId(id) ? core.documents.log.local(id) : andThen(snapshot.get([id]), ([doc]) => doc);
    return andThen(reading, (doc) => doc ?? Promise.reject(notFound('missing')));
  }
  return core.read({}, () => ({ indexes: [], answer }));
}

function info(core: Core): Promise<Omit<DatabaseInfo, 'sandbox'>> {
  return core.read({}, () => {
    const { maintainer, follower, isPartitioned } = core;
    const leftOut = follower?.leftOut ?? [];
    const listed = [...maintainer.indexes]
      .filter(({ spec }) => !spec.isHidden)
      .map(({ spec: { name, kind }, trees: { seq, size } }) => ({ name, kind, seq, size }));
    function answer(snapshot: Snapshot): Omit<DatabaseInfo, 'sandbox'> {
      const { capacity, bytes, hits, misses } = snapshot.cache;
      const indexes = listed.map(({ name, kind, seq, size }): IndexInfo => {
        return { name, type: kind === 'defined' ? 'view' : kind, rows: size, pending: snapshot.countAfter(seq) };
      });
      return {
        doc_count: snapshot.byId.size,
        doc_del_count: snapshot.tombstones.size,
        update_seq: follower ? (snapshot.hostSeq ?? 0) : snapshot.seq,
        indexes,
        cache: { capacity_bytes: Math.floor(capacity), bytes, hits, misses },
        ...(isPartitioned && { props: { partitioned: true } }),
        ...(leftOut.length > 0 && { left_out: leftOut }),
      };
    }
    return { indexes: [], answer };
  });
}

/**
 * Local documents are in no snapshot, so they are read in the writer's turn, which ends once the snapshot is pinned.
 * With a host there are none, and the writer may be waiting for that host.
 */
async function backup(core: Core, path: string, signal: AbortSignal | undefined): Promise<void> {
  const { documents, settings, closed } = core;
  const mode = settings.source ? (settings.source.fetch ? 'hosted' : 'copied') : 'own';
  const partitioned = (mode === 'own' && core.isPartitioned) || undefined;
  const copy = (locals: readonly Doc[]): Promise<void> =>
    core.read({ isStale: true }, () => {
      const { position, designs } = documents;
      const rest = { mode, partitioned, locals, position, designs: [...designs.values()] } as const;
      const answer = async (snapshot: Snapshot): Promise<void> =>
        (await storage.get()).writeBackup(path, snapshot, rest, [closed, signal]);
      return { indexes: [], answer };
    });
  if (core.follower) return copy([]);
  const { copying } = await core.writer.run(async () => {
    const budget = new Budget('The set of local documents', 'Delete some of them.');
    const locals: Doc[] = [];
    for await (const batch of documents.log.locals()) {
      budget.charge(weightOf(batch));
      for (const doc of batch) locals.push(doc);
    }
    return { copying: copy(locals) };
  });
  return copying;
}
