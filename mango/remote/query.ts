/** Runs a query on a CouchDB server. Each leg is a source of entries, under the engine's operators. */

import { clock, type Doc, isArray, type Json, Pacer, run, type Task, wait } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import { allOf, leavesOf, requires } from '../clause.js';
import { passing } from '../effort.js';
import { ITSELF } from '../field.js';
import type { Mode } from '../layout.js';
import { compileClause, type Matcher } from '../match.js';
import { keyOrder, type Order, type SortKey, valueOrder, valuesOf } from '../order.js';
import { conditionOf } from '../partition.js';
import { paged } from '../plan/build.js';
import type { Interval } from '../plan/intervals.js';
import type { Plan } from '../plan/plan.js';
import type { Query } from '../request.js';
import { collect, responseOf } from '../run/answer.js';
import { inBatches } from '../run/batches.js';
import { type Cursor, type Entry, entryOf } from '../run/cursor.js';
import { Execution } from '../run/execution.js';
import type { FindResponse, IndexDescription } from '../types.js';
import type { Leg } from './leg.js';
import { planOnServer, type RemotePlan } from './plan.js';

/** Reads one leg from the server, page by page, in the leg's order. */
export interface LegReader<Mark> {
  readonly isDone: boolean;
  /** How far the reader has come. */
  readonly mark: Mark | undefined;
  /** Every document that meets the leg's conditions, and perhaps others. A page may be empty though more follow. */
  next(size: number): Promise<Doc[]>;
}

export interface Server<Mark> {
  open(leg: Leg, from: Mark | undefined): LegReader<Mark>;
  /** Hears how many documents were downloaded in order to be sorted here. It may throw. */
  onSort(count: number): void;
  /** What the server says that it has read so far. */
  readonly examined: { readonly keys: number; readonly docs: number };
  readonly signal: AbortSignal | undefined;
}

/** Where a page ended: the sort key of its last document, and how far each leg need not be read again. */
export interface Position<Mark> {
  /** JSON turns a missing value into null, so `missing` lists the positions of those. */
  readonly after: SortKey & { readonly missing?: readonly number[] };
  readonly marks: readonly (Mark | null)[];
}

/** Documents in flight at once, over all legs. */
const PAGE = 1000;
const SMALLEST_PAGE = 50;

const { compare } = COLLATIONS.icu;

export class RemoteQuery {
  private constructor(
    private readonly query: Query,
    readonly plan: RemotePlan,
    private readonly mode: Mode,
  ) {}

  static async plan(query: Query, indexes: readonly IndexDescription[], mode: Mode): Promise<RemoteQuery> {
    return new RemoteQuery(query, await run(planOnServer(query, indexes, mode)), mode);
  }

  /** The top-level fields that the answer and the work on it need, or `undefined` for whole documents. */
  get fields(): string[] | undefined {
    const { selector, sort, fields } = this.query;
    const used = [...leavesOf(selector), ...sort, ...this.plan.legs.flatMap(({ layout }) => layout.columns)];
    const names = fields && [...fields, ...used.map(({ field }) => field)].map(({ path }) => path[0] ?? '');
    return names?.every((name) => /^[\w-]+$/.test(name)) ? [...new Set(['_id', '_rev', ...names])] : undefined;
  }

  /** The bounds on every column of the only leg, if they alone decide which documents match. */
  get exactBounds(): readonly Interval[] | undefined {
    const { legs, path, rest } = this.plan;
    if (legs.length !== 1 || path.scans.length > 1 || path.filter.length > 0 || rest) return undefined;
    const [{ bounds }, ...others] = path.scans[0].ranges;
    return others.length === 0 && bounds.length === legs[0].layout.columns.length ? bounds : undefined;
  }

  async find<Mark>(
    server: Server<Mark>,
    from: Position<Mark> | undefined,
    toBookmark: (end: Position<Mark>) => string,
  ): Promise<FindResponse<Doc>> {
    const { query, plan } = this;
    const started = clock.now();
    if (plan.legs.length === 0 && !query.wantsStats) return { docs: [] };
    const { cursor, legs, execution } = this.open(server, from);
    const { found, last } = await run(collect(cursor, execution), new Pacer(server.signal));
    const after = last && { values: last.values, id: last.id, missing: missingIn(last.values) };
    const marks = after ? legs.map((leg, i) => (this.isMerged(i) && leg.markAfter(after)) || null) : [];
    const bookmark = after ? toBookmark({ after, marks }) : query.bookmark;
    return responseOf(query, found, { bookmark, started, ...server.examined, warnings: plan.warnings });
  }

  batches<Mark>(server: Server<Mark>, from: Position<Mark> | undefined): AsyncGenerator<readonly Doc[]> {
    return inBatches(this.open(server, from).cursor, SMALLEST_PAGE, server.signal);
  }

  private isInRest(leg: number): boolean {
    return leg >= (this.plan.rest?.from ?? Number.POSITIVE_INFINITY);
  }

  /** Whether a leg comes in order, as do all those on its side of `plan.rest`. If not, they are sorted here. */
  private isMerged(leg: number): boolean {
    return this.plan.orderings.every((it, i) => it === 'inOrder' || this.isInRest(i) !== this.isInRest(leg));
  }

  private open<Mark>(
    server: Server<Mark>,
    from: Position<Mark> | undefined,
  ): { cursor: Cursor; legs: LegCursor<Mark>[]; execution: Execution } {
    const { query, plan, mode } = this;
    const after = from && withMissing(from.after);
    const marks = from?.marks ?? [];
    const wanted = query.skip + query.limit;
    // With no sort, an entry's values are the number of its leg, and its key there.
    const byLeg = { field: ITSELF, descending: plan.leading.descending };
    const order: Order = plan.order ?? { by: [byLeg, byLeg], idDescending: byLeg.descending };
    const [first] = plan.order?.by ?? [];
    const compareKeys = keyOrder(order, compare);
    const compareFirst = valueOrder(order.by.slice(0, 1), compare);
    const matches = compileClause(conditionOf(query), mode);
    const tests = plan.legs.map(({ conditions }) => compileClause(allOf(conditions), mode));
    const maxSize = Math.max(SMALLEST_PAGE, Math.ceil(PAGE / plan.legs.length));
    const execution = new Execution({ mode });

    const legs: LegCursor<Mark>[] = plan.legs.map((leg, i) => {
      const mark = marks[i] ?? undefined;
      const reached = after?.values[0];
      const hasFirst = after && first && requires(allOf(leg.conditions), first.field);
      const left =
        hasFirst && !mark && reached !== undefined ? leg.beyond(first.field, first.descending, reached) : leg;
      const isPassed = plan.order ? hasFirst && reached === undefined : after && i < Number(reached);
      const isOrdered = plan.orderings[i] === 'inOrder' || plan.orderings[i] === 'sortTies';
      return new LegCursor(server.open(left, mark), {
        size: isOrdered ? Math.min(wanted, maxSize) : maxSize,
        maxSize,
        isDone: isPassed === true,
        isOwn: (doc) => matches(doc) && tests.findIndex((test) => test(doc)) === i,
        valuesOf: (doc) => (plan.order ? valuesOf(order.by, doc) : [i, leg.keyOf(doc).values as Json]),
        isGiven: (key, end = after) => end !== undefined && compareKeys(key, end) <= 0,
        isPastCutoff: ({ values }) =>
          isOrdered && !!execution.cutoff && compareFirst(values, execution.cutoff.values) > 0,
        onRead: (count) => this.isMerged(i) || server.onSort(count),
        onStart: () => {
          for (const [j, other] of legs.entries()) if (this.isInRest(j) === this.isInRest(i)) other.readAhead();
        },
      });
    });
    /** Inputs that are each in order, for the legs at some positions. */
    const runsOf = (from: number, to: number): Plan[] => {
      const inputs = legs.slice(from, to).map((cursor): Plan => ({ kind: 'source', open: () => cursor }));
      if (from === to || this.isMerged(from)) return inputs;
      const sorted = { order, after, limit: wanted, isIncremental: false, keepsDocuments: true };
      return [{ kind: 'sort', input: { kind: 'union', inputs }, ...sorted }];
    };
    const merged = (inputs: Plan[]): Plan => ({ kind: 'merge', inputs, order });
    const split = plan.rest?.from ?? legs.length;
    const [head, rest] = [runsOf(0, split), runsOf(split, legs.length)];
    const planTail = (): Task<Plan> => wait(merged(rest));
    const root: Plan = plan.rest?.isLast
      ? { kind: 'tail', input: merged(head), field: first.field, size: Number.POSITIVE_INFINITY, planTail }
      : merged([...head, ...rest]);
    return { cursor: execution.open(paged(root, query)), legs, execution };
  }
}

const missingIn = (values: SortKey['values']): number[] => values.flatMap((value, i) => (value === undefined ? i : []));

function withMissing({ values, id, missing }: Position<unknown>['after']): SortKey {
  return { id, values: values.map((value, i) => (isArray(missing) && missing.includes(i) ? undefined : value)) };
}

interface LegOptions {
  /** The size of the first page, and of the largest. */
  readonly size: number;
  readonly maxSize: number;
  readonly isDone: boolean;
  /** Whether a document is a match, and no earlier leg's. */
  readonly isOwn: Matcher;
  valuesOf(doc: Doc): SortKey['values'];
  /** Whether a key is at or before `end`, which by default is where the last page ended. */
  isGiven(key: SortKey, end?: SortKey): boolean;
  /** Whether neither this entry nor any later one of the leg can be among those that a sort keeps. */
  isPastCutoff(key: SortKey): boolean;
  onRead(count: number): void;
  onStart(): void;
}

class LegCursor<Mark> implements Cursor {
  private size: number;
  private isOver: boolean;
  private isStarted = false;
  private page: Promise<Doc[]> | undefined;
  /** The reader's mark before the last page, and the last entry of that page. */
  private start: Mark | undefined;
  private last: SortKey | undefined;

  constructor(
    private readonly reader: LegReader<Mark>,
    private readonly options: LegOptions,
  ) {
    this.size = options.size;
    this.isOver = options.isDone || reader.isDone;
  }

  get isDone(): boolean {
    return this.isOver || (this.last !== undefined && this.options.isPastCutoff(this.last));
  }

  /** Asks for the first page before it is needed, so that the legs are read side by side. */
  readAhead(): void {
    if (!this.isStarted && !this.isOver) this.request().catch(() => {});
    this.isStarted = true;
  }

  *next(): Task<Entry[]> {
    const { options } = this;
    if (!this.isStarted) options.onStart();
    const docs = yield* wait(this.request());
    this.page = undefined;
    this.isOver = this.reader.isDone;
    options.onRead(docs.length);
    const entries = (yield* passing(docs, options.isOwn))
      .map((i) => Object.assign(entryOf(docs[i]._id, docs[i]), { values: options.valuesOf(docs[i]) }))
      .filter((entry) => !options.isGiven(entry));
    this.last = entries.at(-1);
    return entries;
  }

  /** A mark before which no entry of this leg comes after `end`. */
  markAfter(end: SortKey): Mark | undefined {
    return this.page || (this.last && !this.options.isGiven(this.last, end)) ? this.start : this.reader.mark;
  }

  private request(): Promise<Doc[]> {
    if (this.page) return this.page;
    this.start = this.reader.mark;
    this.page = this.reader.next(this.size);
    this.size = Math.min(4 * this.size, this.options.maxSize);
    return this.page;
  }
}
