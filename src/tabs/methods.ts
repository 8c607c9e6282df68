/** The methods of a shared database, and what each does when its leader goes. */
import { andThen, asQueryError, badRequest, type Doc, deepFreeze, isObject } from '../../base/index.js';
import type { CallOptions, ChangeRow, ChangesResponse, Database, Methods, Settings, Write } from '../engine/index.js';
import { admitAll, checkChangesOptions, checkModify, endingWith, modifier, parseExpect } from '../engine/index.js';
import { LeaderGone, type Listener, signalOf } from './link.js';
import { portable } from './messages.js';
import type { OwnViews } from './own-views.js';
import type { Tab } from './tab.js';

const docsOf = (writes: readonly Write[]): object[] => writes.map(({ id, doc }) => doc ?? { _id: id, _deleted: true });

/** `checker` is an empty database. It refuses a bad watch at the call, where the leader could only report it later. */
export function methodsOf(tab: Tab, views: OwnViews, checker: Database, { limits, onError }: Settings): Methods {
  let closing: Promise<unknown> | undefined;

  function method<A extends unknown[]>(run: (...args: A) => Promise<unknown>): (...args: A) => Promise<unknown> {
    return async (...args) => {
      tab.throwIfClosed();
      return run(...args);
    };
  }

  /** It is sent again to the next leader, so it must do no harm if it is carried out twice. */
  const send = <T>(name: string, ...args: unknown[]): Promise<T> =>
    tab.use((link) => link.call(name, args), signalOf(args)) as Promise<T>;

  const forward = (name: string): unknown => method((...args: unknown[]) => send(name, ...args));

  function update(given: unknown, options?: unknown): Promise<unknown> {
    // It waits its turn, and must not see what the caller does to its documents meanwhile.
    const args = [docsOf(admitAll(given, limits)), { expect: docsOf(parseExpect(options, limits)) }];
    return tab.write(
      () => send('update', ...args),
      (id) => send('updateOnce', id, ...args),
    );
  }

  function modify(given: unknown, change: unknown, call?: CallOptions): Promise<unknown> {
    checkModify(given, change);
    const writeOf = modifier(change, limits);
    const request = portable(given);
    async function fromHere(id: string): Promise<number> {
      const [writes, expect]: [Write[], Doc[]] = [[], []];
      for (const doc of await send<Doc[]>('matching', request, call)) {
        const write = writeOf(deepFreeze(doc));
        if (write) expect[writes.push(write) - 1] = doc;
      }
      try {
        if (writes.length > 0) await send('updateOnce', id, docsOf(writes), { expect });
        return writes.length;
      } catch (thrown) {
        // A tab that died as it wrote has let go of the lock, though its write may still have been on its way.
        if (Object(thrown).error === 'conflict' && (await hasChanged(expect))) return fromHere(id);
        throw thrown;
      }
    }
    return tab.write(() => send('modify', request, change, call), fromHere);
  }

  /** Tells a failed `expect` from a unique index's conflict. */
  const hasChanged = (expect: Doc[]): Promise<boolean> =>
    send('update', [], { expect }).then(
      () => false,
      ({ error }) => error === 'conflict',
    );

  /** Until it has given something, a stream can start again under a new leader. After that its snapshot is lost. */
  async function* iterate(name: string, args: unknown[]): AsyncGenerator<unknown> {
    tab.throwIfClosed();
    const [items, first] = await tab.use(async (leader) => {
      const items = (await views.linkFor(leader, args[0])).iterate(name, args)[Symbol.asyncIterator]();
      return [items, await items.next()] as const;
    }, signalOf(args));
    try {
      for (let step = first; !step.done; step = await items.next()) {
        yield step.value;
        tab.throwIfClosed();
      }
    } finally {
      await items.return?.();
    }
  }

  function follow(options: unknown = {}, call?: CallOptions): AsyncIterableIterator<unknown> {
    tab.throwIfClosed();
    checkChangesOptions('follow', options);
    const now = options.since === 'now' ? send<ChangesResponse>('changes', { since: 'now' }) : undefined;
    now?.catch(() => {});
    return endingWith(call?.signal, async function* (signal) {
      for (let since = options.since; !tab.closed.aborted; ) {
        try {
          if (since === 'now') since = (await now)?.last_seq;
          for await (const row of iterate('follow', [{ ...options, since }, { signal }])) {
            since = (row as ChangeRow).seq;
            yield row;
          }
        } catch (thrown) {
          if (!(thrown instanceof LeaderGone || tab.closed.aborted)) throw thrown;
        }
      }
    });
  }

  function watch(...given: unknown[]): () => void {
    tab.throwIfClosed();
    (checker.watch as (...args: unknown[]) => () => void)(...given)();
    const listener = given.pop() as Listener;
    const isTemporaryView = isObject(given[0]) && 'map' in given[0];
    const args = given.map((arg, i) => (i === 0 && isTemporaryView ? arg : portable(arg)));
    let [isStopped, last]: [boolean, string?] = [false];
    // Each leader begins with the answer as it stands, which is no news if it is the last one.
    async function hear(answer: unknown, isFirst: boolean): Promise<void> {
      const [before, { docs, rows }] = [last, Object(answer)];
      last = JSON.stringify(docs ?? rows ?? answer);
      if (!isStopped && !tab.closed.aborted && !(isFirst && last === before)) await listener(answer);
    }
    const report = (thrown: unknown): void => onError(asQueryError(thrown, 'listener_error', 'A watch listener threw'));
    const stop = tab.watch(async (leader) => {
      let heard = 0;
      const listen: Listener = (answer) => hear(answer, heard++ === 0).catch(report);
      return andThen(views.linkFor(leader, args[0]), (link) => link.watch('watch', args, listen));
    });
    return () => {
      isStopped = true;
      stop();
    };
  }

  return {
    get: forward('get'),
    allDocs: forward('allDocs'),
    info: forward('info'),
    changes: forward('changes'),
    backup: forward('backup'),
    createIndex: forward('createIndex'),
    getIndexes: forward('getIndexes'),
    find: forward('find'),
    explain: forward('explain'),
    count: forward('count'),
    aggregate: forward('aggregate'),
    search: forward('search'),
    update: method(update),
    modify: method(modify),
    deleteIndex: method((index: unknown) =>
      tab.use((link, isAgain) =>
        link
          .call('deleteIndex', [index])
          .catch((error) => (isAgain && error.status === 404 ? { ok: true } : Promise.reject(error))),
      ),
    ),
    query: method((...args: unknown[]) =>
      tab.use(
        async (leader) => andThen(views.linkFor(leader, args[0]), (link) => link.call('query', args)),
        signalOf(args),
      ),
    ),
    defineView: method(async (name: string, definition: unknown) => {
      await tab.use((leader) => views.define(leader, name, definition));
      if (!tab.isLeader) tab.restartWatches();
    }),
    stream: (...args: unknown[]) => iterate('stream', args),
    follow,
    watch,
    async close() {
      const why = badRequest('database_closed', 'The database is closed. Open it again to use it.');
      closing ??= Promise.all([tab.close(why), views.close(), checker.close()]);
      await closing;
    },
  };
}
