import type { Cache, Doc, Excerpter, Json, MaybePromise, Task } from '../../../base/index.js';
import { andThen, run, wait } from '../../../base/index.js';
import { type IndexRow, type Rows, retry, type Span } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { DocumentRef, Documents, Segment } from '../../../mango/index.js';
import type { Reader } from './reader.js';
import { countBits, hasBit, SEGMENT, type SegmentRow, segmentOf, seqsOf, without } from './segments.js';

/** What the id index knows at one seq. */
export interface IdState {
  readonly seq: number;
  /** The latest entry of each id: for documents, and for tombstones. */
  readonly byId: Rows<IndexRow>;
  readonly tombstones: Rows<IndexRow>;
  /** Always in memory. */
  readonly segmentRows: Rows<SegmentRow>;
  readonly designs: Span;
  /** The seq of the last tombstone that has been swept away. */
  readonly horizon: number;
  /** When a segment last lost its row. */
  readonly droppedAt: number;
  readonly deaths: Deaths;
}

/** The entries that died lately, and when, so that an index which is only just behind need not look for them. */
export interface Deaths {
  /** It lists every death after this seq. It may list later ones than a snapshot knows of. */
  readonly since: number;
  readonly list: { readonly at: number; readonly seq: number }[];
}

/** So few are quicker to test one by one than to read from their segments. */
const FEW_SEQS = 32;

/** The documents at one instant. It can be read for as long as it is pinned. */
export class Snapshot implements Documents {
  readonly byId: Rows<IndexRow>;
  readonly designs: Span;
  readonly isHosted: boolean;
  readonly cache: Cache;
  private listed: readonly Segment[] | undefined;
  /** The segment last asked about, since questions come in runs. */
  private recent: SegmentRow | undefined;

  /** With a `seq` beyond the state's, the entries between the two count as current, and can be read only by seq. */
  constructor(
    readonly state: IdState,
    readonly reader: Reader,
    readonly hostSeq?: Json,
    readonly seq: number = state.seq,
  ) {
    this.byId = state.byId;
    this.designs = state.designs;
    this.isHosted = reader.isHosted;
    this.cache = reader.log.cache;
  }

  get coldShare(): number {
    return this.isHosted ? 1 : Math.max(0, 1 - this.reader.log.size / Math.max(this.byId.size, 1));
  }

  get batchSize(): number {
    return this.reader.batchSize;
  }

  /** Whether an entry is the latest of its id. */
  has(seq: number): boolean {
    if (seq > this.state.seq) return seq <= this.seq;
    const number = segmentOf(seq);
    if (this.recent?.key !== number) this.recent = this.state.segmentRows.seek((row) => row.key < number);
    return this.recent?.key === number && !hasBit(this.recent.value[0], seq % SEGMENT);
  }

  read(rows: readonly DocumentRef[], isScan = false): MaybePromise<(Doc | undefined)[]> {
    return this.reader.readRows(rows as readonly IndexRow[], isScan, this.hostSeq);
  }

  /** The document or the tombstone of each seq. A host may give a newer document, or none. */
  readEntries(seqs: readonly number[], excerpt?: Excerpter): MaybePromise<(Doc | undefined)[]> {
    return this.reader.readEntries(seqs, this.hostSeq, excerpt);
  }

  /** Like `readEntries`, but only `_id` and `_deleted` are sure to be there, and no host is asked. */
  readIds(seqs: readonly number[]): MaybePromise<(Doc | undefined)[]> {
    return this.reader.readIds(seqs);
  }

  /** The frozen document for each id, or `undefined` where there is none. */
  get(ids: readonly string[]): MaybePromise<(Doc | undefined)[]> {
    return andThen(run(this.lookUp(ids)), (rows) =>
      andThen(this.read(rows.filter((row) => row !== undefined)), (docs) => {
        let next = 0;
        return rows.map((row) => row && docs[next++]);
      }),
    );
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
      .map((row) => this.reader.segmentFor(row, this.hostSeq))
      .filter(({ count }) => count > 0);
    return this.listed;
  }

  /** The current entries after `since`, in order, `size` at a time. */
  seqsAfter(since: number, size: number): Iterable<number[]> {
    if (this.seq - since > Math.min(size, FEW_SEQS)) return this.batchesAfter(since, size);
    const seqs: number[] = [];
    for (let seq = since + 1; seq <= this.seq; seq++) if (this.has(seq)) seqs.push(seq);
    return seqs.length > 0 ? [seqs] : [];
  }

  private *batchesAfter(since: number, size: number): Generator<number[]> {
    let batch: number[] = [];
    for (const seqs of this.currentAfter(since)) {
      batch = batch.length > 0 ? batch.concat(seqs) : seqs;
      while (batch.length >= size) yield batch.splice(0, size);
    }
    if (batch.length > 0) yield batch;
  }

  countAfter(since: number): number {
    let count = this.seq - Math.max(since, this.state.seq);
    for (const { key, nth, value } of this.rowsAfter(since)) {
      const passed = Math.max(0, since + 1 - key * SEGMENT);
      count += countBits(without(nth, value[0], passed > 0 ? without(passed, []) : []));
    }
    return Math.max(count, 0);
  }

  /** Ranges of seqs, in order, that hold every entry up to `upTo` which died after `since`. */
  deathsAfter(since: number, upTo: number): Span[] {
    const { deaths, segmentRows, droppedAt, seq: now } = this.state;
    const ranges: Span[] = [];
    if (since >= deaths.since) {
      for (let i = deaths.list.length - 1; i >= 0 && deaths.list[i].at > since; i--) {
        const { at, seq } = deaths.list[i];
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

  /** The current entries after `since`, a segment at a time, each in order. If `descending`, the last comes first. */
  *currentAfter(since: number, descending = false): Generator<number[]> {
    const rows = this.rowsAfter(since);
    for (const { key, nth, value } of descending ? rows.reverse() : rows) {
      yield seqsOf(key, without(nth, value[0]), Math.max(0, since + 1 - key * SEGMENT));
    }
    for (let from = Math.max(since, this.state.seq) + 1; from <= this.seq; from += SEGMENT) {
      yield Array.from({ length: Math.min(SEGMENT, this.seq + 1 - from) }, (_, i) => from + i);
    }
  }
}
