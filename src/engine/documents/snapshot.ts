import type { Cache, Doc, Excerpter, Json, MaybePromise, Task } from '../../../base/index.js';
import { andThen, run, wait } from '../../../base/index.js';
import { type IndexRow, type Rows, retry, type Span } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { DocumentRef, Documents, Segment } from '../../../mango/index.js';
import type { IdState } from './id-index.js';
import type { Entries } from './log.js';
import type { Reader } from './reader.js';
import { countBits, hasBit, SEGMENT, type SegmentRow, segmentOf, seqsOf, without } from './segments.js';

/** So few seqs are quicker to test one by one than to read from their segments. */
const FEW_SEQS = 32;

/** Snapshots share a segment for as long as they share its row, so columns can tell at a glance that it is unchanged. */
const segmentsByRow = new WeakMap<SegmentRow, Segment>();

/** The documents at one instant. It can be read for as long as it is pinned. */
export class Snapshot implements Documents {
  readonly seq: number;
  readonly byId: Rows<IndexRow>;
  readonly tombstones: Rows<IndexRow>;
  readonly designs: Span;
  readonly isHosted: boolean;
  private listed: readonly Segment[] | undefined;
  /** The segment that `has` last looked at, since its questions come in runs. */
  private recent: SegmentRow | undefined;

  constructor(
    readonly state: IdState,
    readonly reader: Reader,
    readonly cache: Cache,
    readonly batchSize: number,
    /** Where it stands in a host's feed. */
    readonly hostSeq: Json | undefined,
  ) {
    this.seq = state.seq;
    this.byId = state.byId;
    this.tombstones = state.tombstones;
    this.designs = state.designs;
    this.isHosted = reader.isHosted;
  }

  get coldShare(): number {
    // A host's document may be evicted during a query, and may then turn out to be gone.
    const least = this.isHosted ? Number.EPSILON : 0;
    return Math.max(least, 1 - this.reader.held / Math.max(this.byId.size, 1));
  }

  /** Whether every document is on the heap anyway, so that an answer which holds them takes no more. */
  get isInMemory(): boolean {
    return this.coldShare === 0;
  }

  /** Whether an entry is the latest of its id. */
  has(seq: number): boolean {
    if (seq > this.seq) return false;
    const number = segmentOf(seq);
    if (this.recent?.key !== number) this.recent = this.state.segmentRows.seek((row) => row.key < number);
    return this.recent?.key === number && !hasBit(this.recent.value[0], seq % SEGMENT);
  }

  read(rows: readonly DocumentRef[], isScan = false): MaybePromise<Entries> {
    return this.reader.readRows(rows as readonly IndexRow[], isScan, this.hostSeq);
  }

  /** Like `read`, but only `_id`, `_rev` and `_deleted` are sure to be there, which spares a host from being asked. */
  readStubs(rows: readonly DocumentRef[], isScan = false): MaybePromise<Entries> {
    return this.reader.readStubs(rows as readonly IndexRow[], isScan, this.hostSeq);
  }

  /** The document or the tombstone of each seq. A host may give a newer document, or none. */
  readEntries(seqs: readonly number[], excerpt?: Excerpter): MaybePromise<Entries> {
    return this.reader.readSeqs(seqs, this.hostSeq, excerpt);
  }

  /** The frozen document for each id, or `undefined` where there is none. */
  get(ids: readonly string[]): MaybePromise<Entries> {
    return andThen(run(this.lookUp(ids)), (rows) =>
      andThen(this.read(rows.filter((row) => row !== undefined)), (docs) => {
        let next = 0;
        return rows.map((row) => row && docs[next++]);
      }),
    );
  }

  /** Hands over the document of each id in turn. It holds no more than a batch of them at a time. */
  *visit(ids: readonly string[], take: (doc: Doc | undefined, position: number) => void): Task<void> {
    for (let from = 0; from < ids.length; from += this.batchSize) {
      const docs = yield* wait(this.get(ids.slice(from, from + this.batchSize)));
      for (const [i, doc] of docs.entries()) take(doc, from + i);
    }
  }

  /** The row of each id, among the documents or the tombstones. */
  *lookUp(ids: readonly string[], among: Rows<IndexRow> = this.byId): Task<(IndexRow | undefined)[]> {
    const rows: (IndexRow | undefined)[] = [];
    for (const id of ids) {
      const found = retry(() => among.seek((row) => compareByCodePoint(row.id, id) < 0));
      const row = found instanceof Promise ? yield* wait(found) : found;
      if (rows.push(row?.id === id ? row : undefined) % 256 === 0) yield;
    }
    return rows;
  }

  segments(): readonly Segment[] {
    const { segmentRows } = this.state;
    this.listed ??= segmentRows
      .slice(0, segmentRows.size)
      .map((row) => segmentsByRow.get(row) ?? segmentFor(row, this.reader, this.hostSeq))
      .filter(({ count }) => count > 0);
    return this.listed;
  }

  /** The current entries after `since`, in order, a batch at a time. */
  batchesAfter(since: number): Iterable<number[]> {
    if (this.seq - since > Math.min(this.batchSize, FEW_SEQS))
      return inBatches(this.currentAfter(since), this.batchSize);
    const seqs: number[] = [];
    for (let seq = since + 1; seq <= this.seq; seq++) if (this.has(seq)) seqs.push(seq);
    return seqs.length > 0 ? [seqs] : [];
  }

  /** The current entries after `since`, a segment at a time, each in order. If `descending`, the last comes first. */
  *currentAfter(since: number, descending = false): Generator<number[]> {
    const rows = this.rowsAfter(since);
    for (const { key, nth, value } of descending ? rows.reverse() : rows) {
      yield seqsOf(key, without(nth, value[0]), Math.max(0, since + 1 - key * SEGMENT));
    }
  }

  countAfter(since: number): number {
    let count = 0;
    for (const { key, nth, value } of this.rowsAfter(since)) {
      const passed = Math.max(0, since + 1 - key * SEGMENT);
      count += countBits(without(nth, value[0], passed > 0 ? without(passed, []) : []));
    }
    return count;
  }

  /** Ranges of seqs, in order, that hold every entry up to `upTo` which was superseded after `since`. */
  supersededAfter(since: number, upTo: number): Span[] {
    const { superseded, segmentRows, droppedAt, seq: now } = this.state;
    const ranges: Span[] = [];
    if (since >= superseded.since) {
      for (let i = superseded.list.length - 1; i >= 0 && superseded.list[i].at > since; i--) {
        const { at, seq } = superseded.list[i];
        if (at <= now && seq <= upTo) ranges.push({ from: seq, to: seq + 1 });
      }
      return ranges.length > 1 ? ranges.sort((a, b) => a.from - b.from) : ranges;
    }
    let end = 0;
    for (const { key, seq } of segmentRows.slice(0, segmentRows.size)) {
      if (droppedAt > since && end < key * SEGMENT) ranges.push({ from: end, to: key * SEGMENT });
      end = (key + 1) * SEGMENT;
      if (seq > since) ranges.push({ from: key * SEGMENT, to: end });
    }
    if (droppedAt > since && end <= now) ranges.push({ from: end, to: now + 1 });
    return ranges.filter(({ from }) => from <= upTo);
  }

  private rowsAfter(since: number): SegmentRow[] {
    const { segmentRows } = this.state;
    const first = segmentOf(since + 1);
    return segmentRows.slice(
      segmentRows.rank((row) => row.key < first),
      segmentRows.size,
    );
  }
}

function* inBatches(runs: Iterable<number[]>, size: number): Generator<number[]> {
  let batch: number[] = [];
  for (const seqs of runs) {
    batch = batch.length > 0 ? batch.concat(seqs) : seqs;
    while (batch.length >= size) yield batch.splice(0, size);
  }
  if (batch.length > 0) yield batch;
}

function segmentFor(row: SegmentRow, reader: Reader, hostSeq: Json | undefined): Segment {
  const { key: number, nth: length } = row;
  const live = without(length, ...row.value);
  const read = (positions?: readonly number[], excerpt?: Excerpter): MaybePromise<Entries> => {
    const seqs = new Array<number>(positions?.length ?? length);
    for (let i = 0; i < seqs.length; i++) {
      const position = positions ? positions[i] : i;
      seqs[i] = hasBit(live, position) ? number * SEGMENT + position : 0;
    }
    return reader.readSeqs(seqs, hostSeq, excerpt);
  };
  const segment = { number, start: number * SEGMENT, length, live, count: countBits(live), read };
  // A host's segment reads at the `hostSeq` of one snapshot, so it cannot be shared.
  if (!reader.isHosted) segmentsByRow.set(row, segment);
  return segment;
}
