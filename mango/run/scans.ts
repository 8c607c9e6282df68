/** The operators that read an index, and the documents of its rows. */
import { type Doc, type Task, wait } from '../../base/index.js';
import { retry, type Span } from '../../btree/index.js';
import type { DocumentRef, Documents } from '../documents.js';
import { cellOf, columnOf, partialDocument } from '../layout.js';
import { keyOrder, type Order, type SortKey, type SortValue, valueOrder } from '../order.js';
import type { IndexScan } from '../plan/plan.js';
import { type Cursor, type Entry, entryOf, fill, Pipe, type RunState, skipCheaply } from './cursor.js';
import { readSegments } from './table.js';

export class IndexCursor implements Cursor {
  /** What is left to read, the next span last. */
  private readonly spans: Span[];
  /** How many spans have yet to be cut at the bookmark. */
  private uncut: number;
  private readonly toDocument: ((row: DocumentRef) => Doc) | undefined;
  private readonly columns: readonly number[] | undefined;

  constructor(
    private readonly plan: IndexScan,
    private readonly run: RunState,
    spans: readonly Span[] = plan.scan.ranges,
  ) {
    const { layout } = plan.scan.index;
    this.spans = plan.descending ? [...spans] : [...spans].reverse();
    this.uncut = plan.after ? spans.length : 0;
    this.toDocument = plan.isCovering ? partialDocument(layout) : undefined;
    this.columns = plan.order?.by.map(({ field }) => columnOf(layout, field));
  }

  get isDone(): boolean {
    return this.spans.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const { scan, descending } = this.plan;
    const entries: Entry[] = [];
    while (entries.length < count && !this.isDone) {
      if (this.uncut === this.spans.length) yield* this.cut();
      const { from, to } = this.advance(count - entries.length);
      const read = retry(() => scan.index.rows.slice(from, to));
      const rows = read instanceof Promise ? yield* wait(read) : read;
      this.add(descending ? rows.reverse() : rows, entries);
    }
    this.run.keys += entries.length;
    return entries;
  }

  *skip(count: number): Task<number> {
    let skipped = 0;
    while (skipped < count && !this.isDone) {
      if (this.uncut === this.spans.length) yield* this.cut();
      const { from, to } = this.advance(count - skipped);
      skipped += to - from;
    }
    return skipped;
  }

  private add(rows: readonly DocumentRef[], entries: Entry[]): void {
    for (const row of rows) {
      const entry = entryOf(row.id, this.toDocument?.(row), row);
      if (this.columns) entry.values = this.valuesOf(row);
      entries.push(entry);
    }
  }

  private valuesOf({ key }: DocumentRef): SortValue[] {
    return (this.columns ?? []).map((column) => cellOf(key, column, this.plan.scan.index.layout));
  }

  /** Takes at most `count` positions from the next span. */
  private advance(count: number): Span {
    const span = this.spans.pop() as Span;
    const { from, to } = span;
    if (to - from <= count) return span;
    const { descending } = this.plan;
    this.spans.push(descending ? { from, to: to - count } : { from: from + count, to });
    return descending ? { from: to - count, to } : { from, to: from + count };
  }

  /** Drops from the next span the rows that earlier pages gave, by binary search. */
  private *cut(): Task<void> {
    const { scan, descending } = this.plan;
    const isGiven = this.givenTest(this.plan.order as Order, this.plan.after as SortKey);
    const { from, to } = this.spans[--this.uncut];
    let [low, high] = [from, to];
    const search = (): void => {
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (isGiven(scan.index.rows.at(middle)) !== descending) low = middle + 1;
        else high = middle;
      }
    };
    yield* wait(retry(search));
    this.spans[this.uncut] = descending ? { from, to: low } : { from: low, to };
  }

  private givenTest(order: Order, after: SortKey): (row: DocumentRef) => boolean {
    const compareValues = valueOrder(order.by, this.run.compare);
    if (this.plan.keepsTies) return (row) => compareValues(this.valuesOf(row), after.values) < 0;
    const compareKeys = keyOrder(order, this.run.compare);
    return (row) => compareKeys({ values: this.valuesOf(row), id: row.id }, after) <= 0;
  }
}

/** A query that reads more documents than this is a scan, and must not flush the cache. */
export const MAX_CACHED = 256;

export class FetchCursor extends Pipe {
  constructor(
    input: Cursor,
    private readonly documents: Documents,
    private readonly run: RunState,
  ) {
    super(input);
  }

  *next(count: number): Task<Entry[]> {
    const entries = yield* this.input.next(count);
    if (entries.length === 0) return entries;
    // A scan of segments has counted its documents already.
    if (entries[0].position >= 0) yield* readSegments(entries);
    else {
      this.run.docs += entries.length;
      const rows = entries.map((entry) => entry.source as DocumentRef);
      const read = this.documents.read(rows, this.run.docs > MAX_CACHED);
      fill(entries, read instanceof Promise ? yield* wait(read) : read);
    }
    // A host may have deleted some.
    return this.documents.isHosted ? entries.filter((entry) => entry.doc) : entries;
  }

  skip(count: number): Task<number> {
    return skipCheaply(this.input, count);
  }
}
