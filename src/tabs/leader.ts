/** The engine that holds the store, for one term, with the few methods more that followers need. */
import { clock, type Doc, jsonEquals, type QueryError } from '../../base/index.js';
import type { CreateIndexResponse } from '../../mango/index.js';
import {
  type CallOptions,
  type Database,
  designDocuments,
  indexStepsOf,
  type OpenOptions,
  open,
} from '../engine/index.js';
import type { SharedStore } from '../store/index.js';
import type { Leader, Site, Term } from './election.js';
import { directLink, LeaderGone, type Link, type Listener } from './link.js';
import { type Receipt, SharedWrites } from './shared-writes.js';

/** An engine takes no more writes after such an error. */
const isStoreFailure = (thrown: unknown): boolean => Object(thrown).error === 'store_error';

/** Tells two definitions of a view to be the same. Only a version can vouch for what functions close over. */
export function signatureOf(definition: unknown): string | undefined {
  const { version, map, reduce, options } = Object(definition);
  return version === undefined || version === null
    ? undefined
    : JSON.stringify([version, `${map}`, `${reduce}`, options]);
}

/** `views` has what `defineView` was given in this tab. */
export async function openLeader(
  { browser, path }: Site,
  options: OpenOptions,
  views: ReadonlyMap<string, unknown>,
  given: Term,
): Promise<Leader> {
  const store = await browser.holdStore(path, given.ended);
  if (store.lost.aborted) given.end();
  store.lost.addEventListener('abort', given.end);
  const health = { hasFailed: false };
  function onError(error: QueryError): void {
    health.hasFailed ||= isStoreFailure(error);
    // What fails once the store is lost is made good by the next leader.
    if (!store.lost.aborted) given.onError(error);
  }
  const term = { ...given, onError };
  let engine: Database | undefined;
  const close = async (): Promise<void> => {
    await engine?.close().catch(onError);
    await store.release();
  };
  try {
    const { onProgress, onQuery } = term;
    engine = await open({ ...options, store: store.level, onError, onProgress, onQuery });
    const writes = await SharedWrites.open(engine, term, browser.newId());
    term.ended.addEventListener('abort', () => writes.cancelReservation());
    const link = directLink(methodsOf(engine, writes, term, health));
    for (const view of views) await link.call('defineView', view);
    return { ...whileLeading(link, store, term.ended), database: writes.database, close };
  } catch (thrown) {
    await close();
    throw thrown;
  }
}

function methodsOf(engine: Database, writes: SharedWrites, term: Term, health: { hasFailed: boolean }): object {
  const signatures = new Map<string, string | undefined>();
  const indexSteps = () => indexStepsOf(engine) as NonNullable<ReturnType<typeof indexStepsOf>>;
  const listeners = new Set<Listener>();

  /** After the store has failed, the next write ends the term, and so is made by an engine that has opened it afresh. */
  function writing<A extends unknown[]>(write: (...args: A) => Promise<unknown>): (...args: A) => Promise<unknown> {
    return async (...args) => {
      if (health.hasFailed) {
        // The write that failed must be answered first, or it would be sent to each new leader for ever.
        await clock.nextTurn();
        term.end();
        throw new LeaderGone();
      }
      try {
        const result = await write(...args);
        for (const listener of listeners) listener.next(null);
        return result;
      } catch (thrown) {
        health.hasFailed ||= isStoreFailure(thrown);
        throw thrown;
      }
    };
  }

  function watchWrites(listener: Listener): () => void {
    listeners.add(listener);
    // This tells of any write since the last leader, and shows the follower that its leader is awake.
    queueMicrotask(() => listeners.has(listener) && listener.next(null));
    return () => void listeners.delete(listener);
  }

  const direct = (method: string): unknown =>
    writing((...args: unknown[]) => writes.direct(() => directLink(engine).call(method, args)));

  return {
    ...engine,
    update: direct('update'),
    modify: direct('modify'),
    updateOnce: writing(writes.update.bind(writes)),
    defineIndex: writing((receipt: Receipt, request: unknown, { signal }: CallOptions) =>
      writes.once<CreateIndexResponse>(receipt, (recordOf) => indexSteps().define(request, signal, recordOf)),
    ),
    buildIndex: async (index: CreateIndexResponse, { signal }: CallOptions) => indexSteps().build(index, signal),
    deleteIndex: writing((receipt: Receipt, ddoc: string, name: string) =>
      writes.once<void>(receipt, (recordOf) => indexSteps().delete(ddoc, name, () => recordOf())),
    ),
    reserve: writes.reserve.bind(writes),
    commit: writing(writes.commit.bind(writes)),

    watchWrites,
    designs: async () => designDocuments(engine),
    watchDesigns({ next, error }: Listener): () => void {
      let last: Doc[] | undefined;
      function tellIfChanged(): void {
        const designs = designDocuments(engine);
        if (!jsonEquals(designs, last)) next(designs);
        last = designs;
      }
      return watchWrites({ next: tellIfChanged, error });
    },

    async defineView(...[name, definition]: Parameters<Database['defineView']>): Promise<void> {
      await engine.defineView(name, definition);
      signatures.set(name, signatureOf(definition));
    },
    signatureOfView: async (name: string) => signatures.get(name),
  };
}

/**
 * A tab that wakes from a freeze may have been replaced without knowing it yet, and its cache is then out of date.
 * So an answer is given only if the store was still this tab's at the call. Otherwise the call fails with `LeaderGone`.
 */
function whileLeading(link: Link, store: SharedStore, ended: AbortSignal): Link {
  const isLeading = (): Promise<boolean> =>
    store.confirm().then(
      () => true,
      () => !store.lost.aborted,
    );

  async function vouch<T>(wasLeading: Promise<boolean>, answer: Promise<T>, hasWritten?: (value: T) => boolean) {
    const value = await answer.catch(async (thrown) => {
      // A write that failed with `store_error` may have been stored, so it must not be made again.
      const isInDoubt = hasWritten && Object(thrown).error === 'store_error';
      throw !isInDoubt && (!(await wasLeading) || ended.aborted) ? new LeaderGone() : thrown;
    });
    if (hasWritten?.(value) || (await wasLeading)) return value;
    throw new LeaderGone();
  }

  return {
    call(method, args) {
      // These two have no receipt. If they have written, that stands, and they must not be made again.
      const hasWritten = method === 'update' || method === 'modify' ? (count: unknown) => count !== 0 : undefined;
      return vouch(isLeading(), link.call(method, args), hasWritten);
    },
    iterate(method, args) {
      const [items, wasLeading] = [link.iterate(method, args), isLeading()];
      return { next: () => vouch(wasLeading, items.next()), return: items.return?.bind(items) };
    },
    watch: (method, args, { next, error }) =>
      link.watch(method, args, { next, error: (failure) => ended.aborted || error(failure) }),
  };
}
