/** The operators that read indexes and documents. */
import { type Doc, type Excerpter, type Json, type Task, wait } from '../../base/index.js';
import { retry, type Span } from '../../btree/index.js';
import { allOf, leavesOf } from '../clause.js';
import { type DocumentRef, type Documents, isLive, type Segment, takeBatch } from '../documents.js';
import { passing } from '../effort.js';
import { excerpterOf } from '../field.js';
import { cellOf, columnOf, partialDocument } from '../layout.js';
import { compileClause, type Matcher } from '../match.js';
import { keyOrder, type Order, type SortKey, valueOrder } from '../order.js';
import type { IndexScan, TableScan } from '../plan/plan.js';
import { type Cursor, type Entry, entryOf, Pipe, type Run, skipCheaply } from './cursor.js';

export class IndexCursor implements Cursor {
  /** What is left to read, the next span last. */
  private readonly spans: Span[];
  /** How many of them have yet to be cut at the bookmark. */
  private uncut: number;
  private readonly toDocument: ((row: DocumentRef) => Doc) | undefined;
  private readonly columns: readonly number[] | undefined;

  constructor(
    private readonly plan: IndexScan,
    private readonly run: Run,
    spans: readonly Span[] = plan.scan.ranges,
  ) {
    const { layout } = plan.scan.index;
    this.spans = plan.descending ? [...spans] : spans.toReversed();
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

  private valuesOf({ key }: DocumentRef): Json[] {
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

/** A match is read twice if excerpts are tested, so they are only while at most this share of a batch matches. */
const FEW_MATCHES = 1 / 8;
/** With less of the cache free than this, a scan could keep little of what it parsed. */
const LITTLE_ROOM = 1 / 32;

export class TableCursor implements Cursor {
  private at = 0;
  /** Positions of the last segment that have yet to be read. */
  private pending: number[] = [];
  private areMatchesFew = false;
  private readonly segments: readonly Segment[];
  private readonly passes: Matcher;
  private readonly excerpt: Excerpter;

  constructor(
    { conditions }: TableScan,
    private readonly documents: Documents,
    private readonly run: Run,
  ) {
    this.segments = documents.segments();
    this.passes = compileClause(allOf(conditions), run.rules);
    this.excerpt = excerpterOf(() => leavesOf(allOf(conditions)));
  }

  get isDone(): boolean {
    return this.at === this.segments.length && this.pending.length === 0;
  }

  *next(): Task<Entry[]> {
    if (this.pending.length === 0) this.pending = livePositions(this.segments[this.at++]);
    const segment = this.segments[this.at - 1];
    const positions = takeBatch(this.pending, this.run.batch);
    this.run.keys += positions.length;
    this.run.docs += positions.length;
    const { cache, coldShare, isHosted } = this.documents;
    const isPartial = this.areMatchesFew && coldShare > 0 && !isHosted && !cache.hasRoom(cache.capacity * LITTLE_ROOM);
    const tested = yield* wait(segment.read(positions, isPartial ? this.excerpt : undefined));
    const passed = yield* passing(tested, this.passes);
    this.areMatchesFew = passed.length <= positions.length * FEW_MATCHES;
    const matches = passed.map((i) => positions[i]);
    const docs = (isPartial ? yield* wait(segment.read(matches)) : passed.map((i) => tested[i])) as Doc[];
    return docs.map((doc, i) => entryOf(doc._id, doc, segment, matches[i]));
  }
}

function livePositions(segment: Segment): number[] {
  const positions = new Array<number>(segment.count);
  for (let i = 0, count = 0; count < positions.length; i++) if (isLive(segment, i)) positions[count++] = i;
  return positions;
}

/** A query that reads more documents than this is a scan, and must not flush the cache. */
export const MAX_CACHED = 256;

export class FetchCursor extends Pipe {
  constructor(
    input: Cursor,
    private readonly documents: Documents,
    private readonly run: Run,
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

function* readSegments(entries: readonly Entry[]): Task<void> {
  const segmentOf = ({ source }: Entry): Segment => source as Segment;
  const order = (a: Entry, b: Entry): number => segmentOf(a).number - segmentOf(b).number || a.position - b.position;
  const isSorted = entries.every((entry, i) => i === 0 || order(entries[i - 1], entry) < 0);
  const sorted = isSorted ? entries : entries.toSorted(order);
  for (let from = 0, to = 0; from < sorted.length; from = to) {
    while (to < sorted.length && sorted[to].source === sorted[from].source) to++;
    const own = sorted.slice(from, to);
    fill(own, yield* wait(segmentOf(own[0]).read(own.map(({ position }) => position))));
  }
  for (const entry of entries) entry.id = entry.doc?._id ?? entry.id;
}

function fill(entries: readonly Entry[], docs: readonly (Doc | undefined)[]): void {
  for (let i = 0; i < entries.length; i++) entries[i].doc = docs[i];
}
