/** A shared database's methods, as calls of the leader's own `Database`. */
import { andThen, onAbort } from '../../base/index.js';
import { aggregation } from '../../mango/index.js';
import type { Backend, Database, Settings, Subject } from '../engine/index.js';
import { directLink } from './link.js';
import { portable } from './messages.js';
import { hasFunctions, type OwnViews } from './own-views.js';
import { follow, stream, watch } from './reading.js';
import type { Tab } from './tab.js';
import { createIndex, modify, update } from './writing.js';

/** A call may have to wait for a leader, or be sent again, so it keeps a copy of its arguments. */
const copyOf = (...args: unknown[]): unknown[] => args.map((arg) => portable(arg));

/** The arguments by which a `Database` is asked about a subject. */
function argumentsOf(subject: Subject): unknown[] {
  switch (subject.kind) {
    case 'find':
      return copyOf(subject.request);
    case 'pipeline':
      // A follower may have to run its own pipelines later, when it has taken over and the network has gone.
      aggregation.load().catch(() => {});
      return copyOf(subject.pipeline);
    case 'search':
      return copyOf(subject.index, subject.options);
    case 'view':
      return [hasFunctions(subject.view) ? subject.view : portable(subject.view), portable(subject.options)];
  }
}

/** `checker` is an empty database. It refuses a bad watch at the call, where the leader could only report it later. */
export function backendOf(tab: Tab, views: OwnViews, checker: Database, { limits, onError }: Settings): Backend {
  const forward = <T>(method: string, signal: AbortSignal | undefined, ...args: unknown[]): Promise<T> =>
    tab.send(method, ...copyOf(...args), { signal });

  // A tab also closes when another destroys the database.
  const enginesClosed = new Promise((resolve) =>
    onAbort(tab.closed, () => resolve(Promise.all([views.close(), checker.close()]))),
  );

  return {
    limits,
    closed: tab.closed,
    close: async () => void (await Promise.all([tab.close(), enginesClosed])),
    destroy: async () => void (await Promise.all([tab.destroy(), enginesClosed])),

    update: (writes, expected) => update(tab, writes, expected),
    modify: (request, change, signal) => modify(tab, portable(request), change, limits, { signal }),
    createIndex: (request, signal) => createIndex(tab, portable(request), { signal }),
    deleteIndex: (ddoc, name) => tab.write((receipt) => tab.send('deleteIndex', receipt, ddoc, name)),
    defineView: (name, definition) => views.define(name, definition),
    backup: (path, signal) => tab.afterWrites(() => forward('backup', signal, path)),
    compact: (signal) => tab.afterWrites(() => forward('compact', signal)),

    get: (id) => tab.send('get', id),
    info: () => tab.send('info'),
    getIndexes: () => tab.send('getIndexes'),
    allDocs: (options, signal) => forward('allDocs', signal, options),
    changes: (options, signal) => forward('changes', signal, options),
    find: (request, signal) => forward('find', signal, request),
    count: (request, signal) => forward('count', signal, request),
    aggregate: (pipeline, signal) =>
      tab.send('aggregate', ...argumentsOf({ kind: 'pipeline', pipeline: pipeline as unknown[] }), { signal }),
    search: (index, options, signal) => forward('search', signal, index, options),
    explain: (subject, analyze, signal) => tab.send('explain', ...argumentsOf(subject), { analyze, signal }),
    query(view, options, signal) {
      const args = [...argumentsOf({ kind: 'view', view, options }), { signal }];
      return tab.use(
        async (leader) => andThen(views.linkFor(leader, view), (link) => link.call('query', args)),
        signal,
      );
    },

    stream: (subject, signal) => stream(tab, views, argumentsOf(subject), signal),
    follow: (options, signal) => follow(tab, portable(options) as typeof options, signal),
    watch(subject, observer) {
      const args = argumentsOf(subject);
      directLink(checker).watch('watch', args, { next() {}, error() {} })();
      return watch(tab, views, args, observer, onError);
    },
  };
}
