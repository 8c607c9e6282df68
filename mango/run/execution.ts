import type { Doc, Json } from '../../base/index.js';
import { finishPaced, Pacer } from '../../base/index.js';
import type { Span } from '../../btree/index.js';
import type { Compare } from '../../collation/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { allOf, hasValue } from '../clause.js';
import { compileFilter } from '../filter.js';
import { collationOf, type MangoRow, sketcher } from '../layout.js';
import { type Place, placeOrder, valuesOf } from '../order.js';
import type { Catalog } from '../plan/catalog.js';
import type { Plan } from '../plan/plan.js';
import type { Scan } from '../plan/scan.js';
import type { Query } from '../request.js';
import type { Rules } from '../selector.js';
import { Top } from '../top.js';
import { type Cursor, concatenate, listCursor, merge, resumed, SpanCursor } from './cursors.js';
import { hostReader, listReader, type Reader, rowReader, Sieve, type Tally } from './sieve.js';
import { sweepFor } from './sweep.js';

/** What a query runs on, and under. */
export interface Context {
  readonly catalog: Catalog;
  readonly mode: Rules;
  readonly signal: AbortSignal | undefined;
}

const BATCH = 1024;

/** One run of a plan. It gives the matches after the query's bookmark, in order, and not yet projected. */
export class Execution {
  readonly tally: Tally;
  private readonly pacer: Pacer;
  private readonly compare: Compare<Json>;
  private readonly comparePlaces: Compare<Place>;
  /** Whether rows can be skipped and counted with no look at their documents. */
  private readonly isDecided: boolean;
  /** Stands in for a full scan. Its documents come in no order. */
  private readonly sweep: Reader | undefined;
  private cursor: Cursor | undefined;
  private sieve: Sieve | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly query: Query,
    private readonly context: Context,
  ) {
    this.tally = { keys: plan.scans.map(() => 0), gathered: 0, examined: 0, matches: 0, lacking: [] };
    this.pacer = new Pacer(context.signal);
    this.compare = collationOf(context.mode).compare;
    this.comparePlaces = placeOrder(plan.order, this.compare);
    this.isDecided = plan.filter.length === 0 && plan.mustHave.length === 0;
    this.sweep = sweepFor(plan, query.skip + query.limit, context, this.tally);
    if (plan.arrangement === 'merge') this.start(merge(this.rangeCursors(), this.placeOfRow, this.comparePlaces));
    else if (plan.arrangement === 'none' || (plan.arrangement === 'inOrder' && !this.sweep)) this.start(this.allRows());
  }

  placeOf(doc: Doc): Place {
    return { values: valuesOf(this.plan.order.by, doc), id: doc._id };
  }

  private readonly placeOfRow = (row: MangoRow): Place => this.placeOf(row.value as Doc);

  take(count: number): Promise<Doc[]> {
    return this.sieve ? this.sieve.take(count) : this.sorted().then((sieve) => sieve.take(count));
  }

  /** Moves past at most `count` matches, and says how many that was. Call it before `take`. */
  async skip(count: number): Promise<number> {
    if (this.isDecided && this.cursor?.skip) return this.cursor.skip(count);
    let skipped = 0;
    while (skipped < count) {
      const { length } = await this.take(Math.min(count - skipped, BATCH));
      if (length === 0) break;
      skipped += length;
      if (this.pacer.isDue) await this.pacer.pause();
    }
    return skipped;
  }

  private start(cursor: Cursor): Sieve {
    this.cursor = cursor;
    this.sieve = this.sieveOver(cursor);
    return this.sieve;
  }

  private sieveOver(cursor: Cursor): Sieve {
    const { mustHave, filter, scans, order, arrangement, isCovered } = this.plan;
    const { catalog, mode } = this.context;
    if (isCovered || !catalog.documents.hosted) {
      const passing = filter.length > 0 ? compileFilter(allOf(filter), mode) : undefined;
      return new Sieve(this.sweep ?? rowReader(cursor, filter.length > 0), passing, mustHave, this.tally, this.pacer);
    }
    // A host's document may be newer than its row. It must pass all over again, and still belong where the row is.
    const ordered = order.by.filter(
      ({ field }) => !mode.dialect.missingSortsAsNull && !mustHave.some((it) => it.name === field.name),
    );
    const narrowing = scans.length === 1 ? [scans[0].index.layout.filter] : [];
    const conditions = [this.query.selector, ...narrowing, ...ordered.map(({ field }) => hasValue(field))];
    const isPlacedByRow = order.by.length > 0 && (arrangement === 'inOrder' || arrangement === 'merge');
    const fits = (doc: Doc, row: MangoRow): boolean =>
      !isPlacedByRow || this.comparePlaces(this.placeOf(doc), this.placeOfRow(row)) === 0;
    const read = hostReader(cursor, catalog.documents, fits);
    return new Sieve(read, compileFilter(allOf(conditions), mode), mustHave, this.tally, this.pacer);
  }

  private allRows(): Cursor {
    const cursors = this.plan.scans.map((scan, i) => this.cursorOver(scan, i, scan.ranges));
    return concatenate(cursors, this.plan.hasRepeats);
  }

  private rangeCursors(): Cursor[] {
    return this.plan.scans.flatMap((scan, i) => scan.ranges.map((range) => this.cursorOver(scan, i, [range])));
  }

  /** Every row that it gives has as its value the document, or else a stand-in made from the row. */
  private cursorOver({ index }: Scan, scanNumber: number, spans: readonly Span[]): Cursor {
    const { plan, context, tally } = this;
    const sketch = plan.isCovered || context.catalog.documents.hosted ? sketcher(index.layout) : undefined;
    const withValue = (row: MangoRow): MangoRow => (sketch ? { key: row.key, id: row.id, value: sketch(row) } : row);
    const descending = plan.arrangement === 'sortTies' ? plan.order.by[0].descending : plan.order.idDescending;
    const behind = this.behindBookmark();
    const rest = behind ? resumed(index.rows, spans, descending, (row) => behind(withValue(row))) : spans;
    return new SpanCursor(index.rows, rest, descending, (rows) => {
      tally.keys[scanNumber] += rows.length;
      return sketch ? rows.map(withValue) : rows;
    });
  }

  /** Tells the rows that earlier pages gave, where those are the first of each range. */
  private behindBookmark(): ((row: MangoRow) => boolean) | undefined {
    const { after } = this.query;
    const { arrangement } = this.plan;
    if (!after || arrangement === 'sort' || arrangement === 'sortIds') return undefined;
    if (arrangement === 'sortTies') return (row) => this.compareFirstField(this.placeOfRow(row), after) < 0;
    return (row) => this.comparePlaces(this.placeOfRow(row), after) <= 0;
  }

  private compareFirstField(a: Place, b: Place): number {
    const order = this.compare(a.values[0], b.values[0]);
    return this.plan.order.by[0].descending ? -order : order;
  }

  private async sorted(): Promise<Sieve> {
    if (this.plan.arrangement === 'sortIds') return this.start(listCursor(await this.rowsById()));
    // These have been through the filter and the tally already.
    const spent = { ...this.tally };
    this.sieve = new Sieve(listReader(await this.firstMatches()), undefined, [], spent, this.pacer);
    return this.sieve;
  }

  private async rowsById(): Promise<MangoRow[]> {
    const { after, skip, limit } = this.query;
    const sign = this.plan.order.idDescending ? -1 : 1;
    const isFinal = this.isDecided && !this.context.catalog.documents.hosted;
    const compareIds = (a: { id: string }, b: { id: string }): number => sign * compareByCodePoint(a.id, b.id);
    const top = new Top<MangoRow>(isFinal ? skip + limit : Number.POSITIVE_INFINITY, compareIds);
    const cursor = this.allRows();
    for (let rows = cursor.next(BATCH); rows.length > 0; rows = cursor.next(BATCH)) {
      this.tally.gathered += rows.length;
      for (const row of rows) if (!after || compareIds(row, after) > 0) top.add(row);
      if (top.isCrowded) await finishPaced(top.trim(), this.pacer);
      if (this.pacer.isDue) await this.pacer.pause();
    }
    return finishPaced(top.trim(), this.pacer);
  }

  private async firstMatches(): Promise<Doc[]> {
    const { after, skip, limit } = this.query;
    const stopsEarly = this.plan.arrangement === 'sortTies';
    const top = new Top<Place & { doc: Doc }>(skip + limit, this.comparePlaces);
    const sieve = this.sieveOver(this.allRows());
    const batch = stopsEarly ? Math.min(skip + limit + 1, BATCH) : BATCH;
    for (let docs = await sieve.take(batch); docs.length > 0; docs = await sieve.take(batch)) {
      for (const doc of docs) {
        const placed = { values: valuesOf(this.plan.order.by, doc), id: doc._id, doc };
        if (!after || this.comparePlaces(placed, after) > 0) top.add(placed);
      }
      if (top.isCrowded) await finishPaced(top.trim(), this.pacer);
      if (stopsEarly && top.cutoff && this.compareFirstField(this.placeOf(docs[docs.length - 1]), top.cutoff) > 0)
        break;
      if (this.pacer.isDue) await this.pacer.pause();
    }
    const first = await finishPaced(top.trim(), this.pacer);
    return first.map(({ doc }) => doc);
  }
}
