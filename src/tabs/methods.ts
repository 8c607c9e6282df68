/** The methods of a shared database. */
import { andThen, badRequest, isObject } from '../../base/index.js';
import type { CallOptions, Database, Methods, Settings } from '../engine/index.js';
import { admitAll, checkChangesOptions, checkModify, parseExpect } from '../engine/index.js';
import { type Listener, signalOf } from './link.js';
import { portable } from './messages.js';
import type { OwnViews } from './own-views.js';
import { follow, stream, watch } from './reading.js';
import type { Tab } from './tab.js';
import { deleteIndex, modify, update } from './writing.js';

/** `checker` is an empty database. It refuses a bad watch at the call, where the leader could only report it later. */
export function methodsOf(tab: Tab, views: OwnViews, checker: Database, { limits, onError }: Settings): Methods {
  let closing: Promise<unknown> | undefined;

  function method<A extends unknown[]>(run: (...args: A) => Promise<unknown>): (...args: A) => Promise<unknown> {
    return async (...args) => {
      tab.throwIfClosed();
      return run(...args);
    };
  }

  const forward = (name: string): unknown => method((...args: unknown[]) => tab.send(name, ...args));

  return {
    get: forward('get'),
    allDocs: forward('allDocs'),
    info: forward('info'),
    changes: forward('changes'),
    backup: forward('backup'),
    getIndexes: forward('getIndexes'),
    find: forward('find'),
    explain: forward('explain'),
    count: forward('count'),
    aggregate: forward('aggregate'),
    search: forward('search'),
    update: method((docs: unknown, options?: unknown) =>
      update(tab, admitAll(docs, limits), parseExpect(options, limits)),
    ),
    modify: method((request: unknown, change: unknown, call?: CallOptions) => {
      checkModify(request, change);
      return modify(tab, portable(request), change, limits, call);
    }),
    createIndex: method((...args: unknown[]) => tab.afterWrites(() => tab.send('createIndex', ...args))),
    deleteIndex: method((index: unknown) => deleteIndex(tab, index)),
    query: method((...args: unknown[]) =>
      tab.use(
        async (leader) => andThen(views.linkFor(leader, args[0]), (link) => link.call('query', args)),
        signalOf(args),
      ),
    ),
    defineView: method((name: string, definition: unknown) => views.define(name, definition)),
    stream: (...args: unknown[]) => stream(tab, views, args),
    follow(options: unknown = {}, call?: CallOptions) {
      tab.throwIfClosed();
      checkChangesOptions('follow', options);
      return follow(tab, options, call?.signal);
    },
    watch(...given: unknown[]) {
      tab.throwIfClosed();
      (checker.watch as (...args: unknown[]) => () => void)(...given)();
      const listener = given.pop() as Listener;
      const isTemporaryView = isObject(given[0]) && 'map' in given[0];
      const args = given.map((arg, i) => (i === 0 && isTemporaryView ? arg : portable(arg)));
      return watch(tab, views, args, listener, onError);
    },
    async close() {
      const why = badRequest('database_closed', 'The database is closed. Open it again to use it.');
      closing ??= Promise.all([tab.close(why), views.close(), checker.close()]);
      await closing;
    },
  };
}
