/** What the answers of a database with a host must hide, and what they must own up to. */
import { type Doc, QueryError, show } from '../../base/index.js';
import type { Answer } from '../../mapreduce/index.js';
import type { Observer } from './api/database.js';
import { mapStream } from './api/streams.js';
import type { Engine } from './engine.js';

/** Any answer that holds documents, or any row of one. */
interface Holder {
  readonly doc?: Doc | null;
  readonly docs?: readonly Doc[];
  readonly rows?: readonly Holder[];
  readonly results?: readonly Holder[];
  readonly hits?: readonly Holder[];
  readonly warning?: string;
}

/** The options of a request, or of a batch of queries. */
type Options = { readonly conflicts?: unknown; readonly queries?: readonly Options[] } | undefined;

const asks = (options: unknown, query = 0): boolean =>
  ((options as Options)?.queries?.[query]?.conflicts ?? (options as Options)?.conflicts) === true;

function docWithoutConflicts(doc: Doc): Doc {
  if (doc._conflicts === undefined) return doc;
  const { _conflicts, ...rest } = doc;
  return Object.freeze(rest) as Doc;
}

function withoutConflicts<H extends Holder>(holder: H): H {
  const { doc, docs } = holder;
  if (doc) return doc._conflicts ? { ...holder, doc: docWithoutConflicts(doc) } : holder;
  if (docs) return { ...holder, docs: docs.map(docWithoutConflicts) };
  const list = (['rows', 'results', 'hits'] as const).find((name) => holder[name]);
  return list ? { ...holder, [list]: holder[list]?.map(withoutConflicts) } : holder;
}

async function* pagesWithoutConflicts(pages: Answer<Doc>['pages']): Exclude<Answer<Doc>['pages'], unknown[]> {
  for await (const page of pages) yield page.map((row) => withoutConflicts(row as Holder) as typeof row);
}

/**
 * As in CouchDB, indexes see a document's `_conflicts`, but an answer shows it only if the request has `conflicts`.
 * Pipelines always see it.
 */
export function hidingConflicts(engine: Engine): Engine {
  function shown<A>(options: unknown, answer: A): A {
    const { results } = answer as Holder;
    if (!(options as Options)?.queries || !results)
      return asks(options) ? answer : (withoutConflicts(answer as Holder) as A);
    return { ...answer, results: results.map((it, i) => (asks(options, i) ? it : withoutConflicts(it))) };
  }
  return {
    ...engine,
    get: (id) => engine.get(id).then(docWithoutConflicts),
    find: (request, signal) => engine.find(request, signal).then((it) => shown(request, it)),
    allDocs: (options, signal) => engine.allDocs(options, signal).then((it) => shown(options, it)),
    query: (view, options, signal) => engine.query(view, options, signal).then((it) => shown(options, it)),
    search: (index, options, signal) => engine.search(index, options, signal).then((it) => shown(undefined, it)),
    changes: (options, ...rest) => engine.changes(options, ...rest).then((it) => shown(options, it)),
    follow: (options, signal) => mapStream(engine.follow(options, signal), (row) => shown(options, row)),
    answers(view, options, signal) {
      let query = 0;
      return mapStream(engine.answers(view, options, signal), (it) =>
        asks(options, query++) ? it : { ...it, pages: pagesWithoutConflicts(it.pages) },
      );
    },
    stream(subject, signal) {
      const items = engine.stream(subject, signal);
      if (subject.kind === 'view') return mapStream(items, (row) => shown(subject.options, row));
      if (subject.kind === 'pipeline' || asks(subject.request)) return items;
      return mapStream(items, (doc) => docWithoutConflicts(doc as Doc));
    },
    watch(subject, observer) {
      if (subject.kind === 'pipeline') return engine.watch(subject, observer);
      const options = subject.kind === 'find' ? subject.request : subject.kind === 'view' ? subject.options : undefined;
      return engine.watch(subject, { ...observer, next: (answer) => observer.next(shown(options, answer)) });
    },
  };
}

/**
 * A host may have documents that cannot be admitted, and no answer has those. An answer that is an object then has a
 * `warning`. A number, an array or a stream has no place for one, and so fails.
 */
export function owningUpToGaps(engine: Engine, leftOut: () => readonly string[]): Engine {
  function gap(): QueryError | undefined {
    const ids = leftOut();
    if (ids.length === 0) return undefined;
    const cause = `The answer lacks ${ids.length} of the host's documents, which could not be admitted: ${show(ids)}`;
    const reason = `${cause}. onError was told why. Change or delete them in the host.`;
    return new QueryError(500, 'documents_left_out', reason, { id: ids[0] });
  }
  function warned<A>(answer: A): A {
    const reason = gap()?.reason;
    const { warning } = answer as Holder;
    return reason ? { ...answer, warning: warning ? `${warning}\n${reason}` : reason } : answer;
  }
  function whole<A>(answer: A): A {
    const error = gap();
    if (error) throw error;
    return answer;
  }
  function observing(observer: Observer<unknown>, isPipeline: boolean): Observer<unknown>['next'] {
    return (answer) => {
      const error = isPipeline && gap();
      return error ? (observer.error ?? engine.core.settings.onError)(error) : observer.next(warned(answer));
    };
  }
  return {
    ...engine,
    get: (id) => engine.get(id).catch((thrown) => Promise.reject(leftOut().includes(id) ? gap() : thrown)),
    find: (...args) => engine.find(...args).then(warned),
    allDocs: (...args) => engine.allDocs(...args).then(warned),
    query: (...args) => engine.query(...args).then(warned),
    search: (...args) => engine.search(...args).then(warned),
    answers: (...args) => mapStream(engine.answers(...args), (it) => ({ ...it, head: warned(it.head) })),
    count: (...args) => engine.count(...args).then(whole),
    aggregate: (...args) => engine.aggregate(...args).then(whole),
    stream(...args) {
      const items = engine.stream(...args);
      const next = items.next.bind(items);
      // A stream gives all that there is, and fails only at its end.
      return Object.assign(items, { next: () => next().then((step) => (step.done ? whole(step) : step)) });
    },
    watch: (subject, observer) =>
      engine.watch(subject, { ...observer, next: observing(observer, subject.kind === 'pipeline') }),
  };
}
