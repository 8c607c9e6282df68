/** Tells `onQuery` of each query as it ends. A database that has no `onQuery` runs none of this. */
import { andThen, clock, type QueryError } from '../../base/index.js';
import type { OnRun, RunReport } from '../../mango/index.js';
import type { Backend, Subject } from './api/backend.js';
import type { QueryReport } from './api/options.js';
import type { LiveQuery } from './api/watches.js';

/** A method that also tells `onRun` what it reads. */
type Traced<M extends (...args: never) => unknown> = (...args: [...Parameters<M>, onRun?: OnRun]) => ReturnType<M>;

export interface TracedBackend extends Backend {
  find: Traced<Backend['find']>;
  count: Traced<Backend['count']>;
  aggregate: Traced<Backend['aggregate']>;
  stream: Traced<Backend['stream']>;
}

type OnQuery = (report: QueryReport) => void;

/** Any answer, as far as its rows are counted. */
interface Answer {
  readonly docs?: readonly unknown[];
  readonly rows?: readonly { readonly id?: string; readonly error?: string }[];
  readonly hits?: readonly unknown[];
  readonly total_hits?: number;
  readonly results?: readonly Answer[];
}

/** One query, while it runs. A pipeline runs a scan for its `$match`, and more for its joins. */
class Trace {
  private readonly started = clock.now();
  private readonly indexes = new Set<string>();
  private rowsRead: number | undefined = 0;
  private rowsReturned = 0;
  private suggestion: QueryReport['suggestion'];
  private hasEnded = false;

  constructor(
    private readonly kind: QueryReport['kind'],
    private readonly subject: Subject,
    private readonly onQuery: OnQuery,
  ) {
    const name = subject.kind === 'view' ? subject.view : subject.kind === 'search' ? subject.index : undefined;
    if (typeof name === 'string') this.indexes.add(name);
  }

  readonly onRun = ({ indexes, keys, docs, suggestion }: RunReport): void => {
    for (const { ddoc, name } of indexes) this.indexes.add(`${ddoc.replace(/^_design\//, '')}/${name}`);
    this.rowsRead = (this.rowsRead ?? 0) + Math.max(keys, docs);
    this.suggestion ??= suggestion;
  };

  /** Counts rows of the answer. A view reads just the rows that it gives, unless they are reduced, which have no id. */
  give(rows: readonly unknown[]): void {
    this.rowsReturned += rows.length;
    if (this.subject.kind !== 'view' || this.rowsRead === undefined) return;
    const isReduced = (rows as Required<Answer>['rows']).some(({ id, error }) => id === undefined && !error);
    this.rowsRead = isReduced ? undefined : this.rowsReturned;
  }

  answered<A>(answer: A): A {
    if (typeof answer === 'number') this.rowsReturned = answer;
    else if (Array.isArray(answer)) this.give(answer);
    else {
      const { results = [answer as Answer], total_hits } = answer as Answer;
      for (const { docs, rows, hits } of results) this.give(docs ?? rows ?? hits ?? []);
      this.rowsRead = total_hits ?? this.rowsRead;
    }
    this.end();
    return answer;
  }

  readonly failed = (thrown: unknown): never => {
    this.end(thrown as QueryError);
    throw thrown;
  };

  end(error?: QueryError): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    const { kind, subject, rowsRead, rowsReturned, suggestion } = this;
    const request =
      subject.kind === 'find' ? subject.request : subject.kind === 'pipeline' ? subject.pipeline : subject.options;
    const duration = clock.now() - this.started;
    this.onQuery({ kind, request, duration, rowsRead, rowsReturned, indexes: [...this.indexes], suggestion, error });
  }
}

export function reporting<B extends TracedBackend>(engine: B, onQuery: OnQuery): B {
  async function traced<A>(kind: QueryReport['kind'], subject: Subject, run: (onRun: OnRun) => Promise<A>) {
    const trace = new Trace(kind, subject, onQuery);
    try {
      return trace.answered(await run(trace.onRun));
    } catch (thrown) {
      return trace.failed(thrown);
    }
  }
  const methods: Partial<Backend> = {
    find: (request, signal) => traced('find', { kind: 'find', request }, (on) => engine.find(request, signal, on)),
    count: (request, signal) => traced('count', { kind: 'find', request }, (on) => engine.count(request, signal, on)),
    aggregate: (pipeline, signal) =>
      traced('aggregate', { kind: 'pipeline', pipeline: pipeline as [] }, (on) =>
        engine.aggregate(pipeline, signal, on),
      ),
    allDocs: (options, signal) =>
      traced('allDocs', { kind: 'view', view: undefined, options }, () => engine.allDocs(options, signal)),
    query: (view, options, signal) =>
      traced('query', { kind: 'view', view, options }, () => engine.query(view, options, signal)),
    search: (index, options, signal) =>
      traced('search', { kind: 'search', index, options }, () => engine.search(index, options, signal)),
    stream(subject, signal) {
      const trace = new Trace('stream', subject, onQuery);
      const items = engine.stream(subject, signal, trace.onRun);
      const heard = async (step: IteratorResult<unknown>): Promise<typeof step> => {
        // A stream that is left early tells what it has read a moment after it has ended.
        if (step.done) await clock.nextTurn().then(() => trace.end());
        else trace.give([step.value]);
        return step;
      };
      for (const name of ['next', 'return'] as const) {
        const advance = (items[name] as typeof items.next).bind(items);
        items[name] = () => advance().then(heard, trace.failed);
      }
      return items;
    },
  };
  return { ...engine, ...methods };
}

/** Reports each run of a watched query. A write that is applied to the answer is no run. */
export function reportingRuns(query: LiveQuery<unknown>, subject: Subject, onQuery: OnQuery): LiveQuery<unknown> {
  return async (signal) => {
    const trace = new Trace('watch', subject, onQuery);
    const maintained = await query(signal, trace.onRun).catch(trace.failed);
    let isFirst = true;
    const read: typeof maintained.read = () =>
      andThen(maintained.read(), (result) => {
        if (isFirst) trace.answered(result.answer());
        isFirst = false;
        return result;
      });
    return { apply: (id, doc) => maintained.apply(id, doc), read };
  };
}
