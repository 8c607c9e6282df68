/**
 * The id order, and which entries of the log are current. It is derived from the log like any other index, so a
 * write only appends: which earlier entry it replaces is found out here, later, and for many writes at once.
 */
import { DESIGN_PREFIX, type Doc, isDesignId, type Task, wait } from '../../../base/index.js';
import {
  BY_ID,
  type Edit,
  type IndexRow,
  type Order,
  type Rows,
  type Tree,
  type TreeOpener,
} from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Log } from './log.js';
import { countBits, SEGMENT, type SegmentRow, SeqSet, segmentOf, seqsOf, setBit, without } from './segments.js';
import type { Deaths, IdState } from './snapshot.js';

/** What a checkpoint keeps of the state, besides its trees. */
export type IdHeader = Pick<IdState, 'seq' | 'designs' | 'horizon' | 'droppedAt'>;

/** What one `advance` found. */
export interface Advance {
  readonly state: IdState;
  /** Entries that later ones replaced, and tombstones past the limit. */
  readonly replaced: SeqSet;
  readonly swept: SeqSet;
}

/** A segment's row while it is being changed. */
type Draft = { -readonly [K in keyof SegmentRow]: SegmentRow[K] } & { value: [dead: number[], special: number[]] };

const BY_NUMBER: Order = { compare: (a, b) => (a.key as number) - (b.key as number), isDistinct: true };
/** The most deaths that are listed one by one. */
const MAX_DEATHS = 4096;
/** Tombstones are swept when they are this many times the limit, so that each sweep takes many. */
const SWEEP_SLACK = 1.25;

export class IdIndex {
  state: IdState;
  private readonly ids: Tree;
  private readonly tombstones: Tree;
  private readonly segments: Tree<SegmentRow['value']>;
  private drafts = new Map<number, Draft>();

  /** With a store, read all of `state.segmentRows` before anything else, since they must then be in memory. */
  constructor(
    open: TreeOpener,
    { seq, designs, horizon, droppedAt }: IdHeader,
    private readonly log: Log,
    private readonly maxTombstones: number,
  ) {
    this.ids = open('ids', { order: BY_ID });
    this.tombstones = open('tombstones', { order: BY_ID });
    this.segments = open('segments', { order: BY_NUMBER, isResident: true });
    this.state = this.commit({ seq, designs, horizon, droppedAt }, { since: seq, list: [] });
  }

  /** Takes in the log up to `upTo`. `isStored` tells the seqs that are worth reading, where many are long erased. */
  *advance(upTo: number, isStored?: (seq: number) => boolean): Task<Advance> {
    try {
      return yield* this.takeIn(upTo, isStored);
    } catch (thrown) {
      for (const tree of [this.ids, this.tombstones, this.segments]) tree.rollBack();
      throw thrown;
    } finally {
      this.drafts = new Map();
    }
  }

  private *takeIn(upTo: number, isStored: ((seq: number) => boolean) | undefined): Task<Advance> {
    const { ids, tombstones, state } = this;
    const [replaced, swept] = [new SeqSet(), new SeqSet()];
    const kill = ({ seq }: { seq: number }): void => this.kill(seq, upTo, replaced);
    let { from: first, to: end } = state.designs;
    const count = (id: string, change: 1 | -1): void => {
      if (isDesignId(id)) end += change;
      else if (compareByCodePoint(id, DESIGN_PREFIX) < 0) [first, end] = [first + change, end + change];
    };

    const size = Math.min(SEGMENT, this.log.file?.countWithin(2 ** 22) ?? SEGMENT);
    for (let from = state.seq + 1; from <= upTo; from += size) {
      if (from > state.seq + 1) yield;
      const seqs: number[] = [];
      for (let seq = from; seq < from + size && seq <= upTo; seq++) seqs.push(!isStored || isStored(seq) ? seq : 0);
      const entries = yield* wait(this.log.readIds(seqs));
      for (let i = 0; i < entries.length; i++) {
        const entry = entries[i];
        this.append(from + i, entry);
        if (!entry) this.kill(from + i, upTo, seqs[i] > 0 ? replaced : undefined);
        else if (!entry._deleted) count(entry._id, 1);
      }
      yield* ids.makeRoom();
    }

    const displace = (row: IndexRow): void => {
      kill(row);
      count(row.id, -1);
    };
    yield* ids.flush(function* (edits): Task<void> {
      yield* ids.merge(edits, displace);
      // A deletion puts a tombstone, and a document takes away any that its id had.
      if (tombstones.snapshot().size > 0 || edits.some(isDeletion)) yield* tombstones.merge(edits.map(inverse), kill);
    });

    const horizon = tombstones.snapshot().size > this.maxTombstones * SWEEP_SLACK ? yield* this.sweep(upTo, swept) : 0;
    const edits = [...this.drafts.values()].sort(BY_NUMBER.compare).map(orRemoval);
    yield* this.segments.merge(edits);
    const droppedAt = edits.some(isDeletion) ? upTo : state.droppedAt;
    const header = {
      seq: upTo,
      designs: { from: first, to: end },
      horizon: Math.max(horizon, state.horizon),
      droppedAt,
    };
    // Entries that were not read died too, and are not among `replaced`.
    const deaths = isStored ? { since: upTo, list: [] } : withDeaths(state.deaths, replaced, upTo);
    this.state = this.commit(header, deaths);
    return { state: this.state, replaced, swept };
  }

  private append(seq: number, entry: Doc | undefined): void {
    const draft = this.draftOf(segmentOf(seq), seq % SEGMENT);
    draft.nth = (seq % SEGMENT) + 1;
    if (!entry) return;
    const { _id: id, _deleted: isDeleted } = entry;
    if (isDeleted || isDesignId(id)) setBit(draft.value[1], seq % SEGMENT);
    this.ids.put({ key: id, id, value: isDeleted ? undefined : null, nth: 0, seq });
  }

  private kill(seq: number, at: number, into: SeqSet | undefined): void {
    const draft = this.draftOf(segmentOf(seq), 0);
    setBit(draft.value[0], seq % SEGMENT);
    draft.seq = at;
    into?.add(seq);
  }

  /** In a segment that has no row, the first `unused` positions died with that row. An index may still have them. */
  private draftOf(key: number, unused: number): Draft {
    let draft = this.drafts.get(key);
    if (!draft) {
      const row = this.state.segmentRows.seek((other) => other.key < key);
      const { nth, seq, value } =
        row?.key === key
          ? row
          : { nth: 0, seq: unused && this.state.droppedAt, value: [unused ? without(unused, []) : [], []] };
      draft = { key, id: '', value: [[...value[0]], [...value[1]]], nth, seq };
      this.drafts.set(key, draft);
    }
    return draft;
  }

  /** Takes away the oldest tombstones, down to the limit, and gives the seq of the last of them. */
  private *sweep(upTo: number, swept: SeqSet): Task<number> {
    const { segmentRows } = this.state;
    const rows = new Map<number, SegmentRow>(segmentRows.slice(0, segmentRows.size).map((row) => [row.key, row]));
    for (const [key, draft] of this.drafts) rows.set(key, draft);
    let excess = this.tombstones.snapshot().size - this.maxTombstones;
    let horizon = 0;
    for (const { key, value } of [...rows.values()].sort(BY_NUMBER.compare)) {
      const seqs = seqsOf(key, without(SEGMENT, value[0], without(SEGMENT, value[1])));
      for (const [i, entry] of (yield* wait(this.log.readIds(seqs))).entries()) {
        if (!entry?._deleted || excess-- <= 0) continue;
        horizon = seqs[i];
        this.tombstones.remove({ key: entry._id, id: entry._id, value: null, nth: 0, seq: horizon });
        this.kill(horizon, upTo, swept);
      }
      if (excess <= 0) break;
      yield* this.tombstones.makeRoom();
      yield;
    }
    yield* this.tombstones.flush();
    return horizon;
  }

  private commit({ seq, designs, horizon, droppedAt }: IdHeader, deaths: Deaths): IdState {
    const segmentRows = this.segments.commit() as Rows<SegmentRow>;
    const [byId, tombstones] = [this.ids.commit(), this.tombstones.commit()];
    return { seq, designs, horizon, droppedAt, deaths, byId, tombstones, segmentRows };
  }
}

const isDeletion = (edit: Edit<unknown>): boolean => edit.value === undefined;

const inverse = ({ key, id, value, nth, seq }: Edit<unknown>): Edit<null> => ({
  key,
  id,
  value: value === undefined ? null : undefined,
  nth,
  seq,
});

const orRemoval = (draft: Draft): Edit<SegmentRow['value']> =>
  countBits(draft.value[0]) === SEGMENT ? { ...draft, value: undefined } : draft;

function withDeaths(deaths: Deaths, died: SeqSet, at: number): Deaths {
  if (died.size === 0) return deaths;
  if (died.size > MAX_DEATHS / 2) return { since: at, list: [] };
  const { list } = deaths;
  const excess = list.length > MAX_DEATHS ? MAX_DEATHS / 2 : 0;
  const next = excess > 0 ? { since: list[excess - 1].at, list: list.slice(excess) } : deaths;
  for (const seqs of died.batches()) for (const seq of seqs) next.list.push({ at, seq });
  return next;
}
