/**
 * The last entries of the log, which the id index has yet to take in. This exists only for speed. A search reads
 * nothing by id, and needs only to know what those entries replace. To look that up is far less work than to rewrite
 * the id index's pages after each write. It is for documents in memory, where no lookup waits.
 */
import type { Doc } from '../../../base/index.js';
import type { Span } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Documents } from './documents.js';
import type { Pin } from './pins.js';
import { Snapshot } from './snapshot.js';

/** Past this many, the id index takes them all in at once. */
const MAX_ENTRIES = 512;

const tails = new WeakMap<Snapshot, Tail>();

/** It only grows, so all the snapshots that start from one state of the id index share one. */
export class Tail {
  /** For each entry in turn, the seq of the one that it replaces, or 0. */
  readonly replaced: number[] = [];
  /** By the seq of an entry that was replaced: that of the next with its id. */
  readonly successors = new Map<number, number>();
  private readonly seqs = new Map<string, number>();

  private constructor(readonly base: Snapshot) {}

  /**
   * Pins the documents as they are now, for indexes that have reached `since`. It gives `undefined` where the id index
   * must catch up after all, or has done so.
   */
  static pin({ latest, seq, pins }: Documents, since: number): Pin | undefined {
    if (seq === latest.seq || seq - latest.seq > MAX_ENTRIES || since < latest.seq) return undefined;
    let tail = tails.get(latest);
    if (!tail) {
      tail = new Tail(latest);
      tails.set(latest, tail);
    }
    tail.extendTo(seq);
    return pins.add(new TailSnapshot(tail, seq));
  }

  private extendTo(end: number): void {
    const { base, replaced, successors, seqs } = this;
    for (let seq = base.seq + replaced.length + 1; seq <= end; seq++) {
      const id = (base.readIds([seq]) as Doc[])[0]._id;
      const earlier = seqs.get(id) ?? this.seqInBase(id);
      seqs.set(id, seq);
      replaced.push(earlier);
      if (earlier > 0) successors.set(earlier, seq);
    }
  }

  private seqInBase(id: string): number {
    const row = this.base.byId.seek((other) => compareByCodePoint(other.id, id) < 0);
    return row?.id === id ? row.seq : 0;
  }
}

/** It must be read only by seq: its `byId` and its segments are those of the id index, and so lack the tail. */
class TailSnapshot extends Snapshot {
  constructor(
    private readonly tail: Tail,
    seq: number,
  ) {
    super(tail.base.state, tail.base.reader, undefined, seq);
  }

  override has(seq: number): boolean {
    return (this.tail.successors.get(seq) ?? Infinity) > this.seq && super.has(seq);
  }

  override *currentAfter(since: number): Generator<number[]> {
    for (const seqs of super.currentAfter(since)) yield seqs.filter((seq) => this.has(seq));
  }

  override countAfter(since: number): number {
    return [...this.currentAfter(since)].flat().length;
  }

  /** `since` is within the tail, as `pin` has made sure. */
  override deathsAfter(since: number, upTo: number): Span[] {
    const ranges: Span[] = [];
    for (let at = since; at < this.seq; at++) {
      const seq = this.tail.replaced[at - this.state.seq];
      if (seq > 0 && seq <= upTo) ranges.push({ from: seq, to: seq + 1 });
    }
    return ranges.length > 1 ? ranges.sort((a, b) => a.from - b.from) : ranges;
  }
}
