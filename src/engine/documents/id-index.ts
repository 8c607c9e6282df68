/**
 * The id order, and which entries of the log are current. It is derived from the log like any other index, so a
 * write only appends: which earlier entry it replaces is found out here, later, and for many writes at once.
 */
import { DESIGN_PREFIX, type Doc, isDesignId, type Json, type Task, wait } from '../../../base/index.js';
import { BY_ID, type Edit, isRemoval, type Rows, type Tree, type TreeOpener } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { sweeping } from '../parts.js';
import type { Log } from './log.js';
import { BY_SEGMENT, SegmentDrafts } from './segment-drafts.js';
import { SEGMENT, type SegmentRow, SeqSet } from './segments.js';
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

/** One `advance`, while it is under way. */
interface Intake {
  readonly drafts: SegmentDrafts;
  readonly replaced: SeqSet;
  /** Where the design documents are among the ids. */
  readonly designs: { from: number; to: number };
}

/** The most deaths that are listed one by one. */
const MAX_DEATHS = 4096;
/** Tombstones are swept when they are this many times the limit, so that each sweep takes many. */
const SWEEP_SLACK = 1.25;

export class IdIndex {
  state: IdState;
  private readonly ids: Tree;
  readonly tombstones: Tree;
  private readonly segments: Tree<SegmentRow['value']>;

  /** With a store, read all of `state.segmentRows` before anything else, since they must then be in memory. */
  constructor(
    open: TreeOpener,
    { seq, designs, horizon, droppedAt }: IdHeader,
    readonly log: Log,
    readonly maxTombstones: number,
  ) {
    this.ids = open('ids', { order: BY_ID });
    this.tombstones = open('tombstones', { order: BY_ID });
    this.segments = open('segments', { order: BY_SEGMENT, isResident: true });
    this.state = this.commit({ seq, designs, horizon, droppedAt }, { since: seq, list: [] });
  }

  /** Takes in the log up to `upTo`. `isStored` tells the seqs that are worth reading, where many are long erased. */
  *advance(upTo: number, isStored?: (seq: number) => boolean): Task<Advance> {
    try {
      return yield* this.takeIn(upTo, isStored);
    } catch (thrown) {
      for (const tree of [this.ids, this.tombstones, this.segments]) tree.rollBack();
      throw thrown;
    }
  }

  private *takeIn(upTo: number, isStored: ((seq: number) => boolean) | undefined): Task<Advance> {
    const { ids, state } = this;
    const drafts = new SegmentDrafts(state, upTo);
    const replaced = new SeqSet();
    const designs = { from: state.designs.from, to: state.designs.to };
    const intake = { drafts, replaced, designs };
    const size = Math.min(SEGMENT, this.log.file?.countWithin(2 ** 22) ?? SEGMENT);
    for (let from = state.seq + 1; from <= upTo; from += size) {
      const seqs: number[] = [];
      for (let seq = from; seq < from + size && seq <= upTo; seq++) seqs.push(!isStored || isStored(seq) ? seq : 0);
      const read = this.log.readIds(seqs);
      this.append(from, seqs, read instanceof Promise ? yield* wait(read) : read, intake);
      if (from + size > upTo) break;
      yield* ids.makeRoom();
      yield;
    }
    yield* ids.flush((edits) => this.merge(edits, intake));

    const swept = new SeqSet();
    const isCrowded = this.tombstones.snapshot().size > this.maxTombstones * SWEEP_SLACK;
    const code = isCrowded && (yield* sweeping.ifAvailable());
    const horizon = Math.max(state.horizon, code ? yield* code.sweep(this, drafts, swept) : 0);
    const edits = drafts.edits();
    yield* this.segments.merge(edits);
    const droppedAt = edits.some(isRemoval) ? upTo : state.droppedAt;
    // Entries that were not read died too, and are not among `replaced`.
    const deaths = isStored ? { since: upTo, list: [] } : withDeaths(state.deaths, replaced, upTo);
    this.state = this.commit({ seq: upTo, designs, horizon, droppedAt }, deaths);
    return { state: this.state, replaced, swept };
  }

  /** Takes the entries from seq `from` on. `asked` has 0 for each that was not read. */
  private append(from: number, asked: readonly number[], entries: readonly (Doc | undefined)[], intake: Intake): void {
    const { drafts } = intake;
    for (let i = 0; i < entries.length; i++) {
      const entry = entries[i];
      const seq = from + i;
      drafts.append(seq, entry !== undefined && (entry._deleted === true || isDesignId(entry._id)));
      if (entry) {
        const { _id: id, _deleted: isDeleted } = entry;
        this.ids.put({ key: id, id, value: isDeleted ? undefined : null, nth: 0, seq });
        if (!isDeleted) count(id, 1, intake);
      } else if (asked[i] > 0) replace(seq, intake);
      else drafts.kill(seq);
    }
  }

  private *merge(edits: readonly Edit<Json>[], intake: Intake): Task<void> {
    const { ids, tombstones } = this;
    yield* ids.merge(edits, ({ id, seq }) => {
      replace(seq, intake);
      count(id, -1, intake);
    });
    // A deletion puts a tombstone, and a document takes away any that its id had.
    if (tombstones.snapshot().size > 0 || edits.some(isRemoval)) {
      yield* tombstones.merge(edits.map(inverse), ({ seq }) => replace(seq, intake));
    }
  }

  private commit({ seq, designs, horizon, droppedAt }: IdHeader, deaths: Deaths): IdState {
    const segmentRows = this.segments.commit() as Rows<SegmentRow>;
    const byId = this.ids.commit();
    const tombstones = this.tombstones.commit();
    return { seq, designs, horizon, droppedAt, deaths, byId, tombstones, segmentRows };
  }
}

function replace(seq: number, { drafts, replaced }: Intake): void {
  drafts.kill(seq);
  replaced.add(seq);
}

/** Moves the span of the design documents for an id that comes or goes. */
function count(id: string, change: 1 | -1, { designs }: Intake): void {
  const isBefore = compareByCodePoint(id, DESIGN_PREFIX) < 0;
  if (isBefore) designs.from += change;
  if (isBefore || isDesignId(id)) designs.to += change;
}

const inverse = ({ key, id, value, nth, seq }: Edit<unknown>): Edit<null> => ({
  key,
  id,
  value: value === undefined ? null : undefined,
  nth,
  seq,
});

function withDeaths(deaths: Deaths, died: SeqSet, at: number): Deaths {
  if (died.size === 0) return deaths;
  if (died.size > MAX_DEATHS / 2) return { since: at, list: [] };
  const { list } = deaths;
  const excess = list.length > MAX_DEATHS ? MAX_DEATHS / 2 : 0;
  const next = excess > 0 ? { since: list[excess - 1].at, list: list.slice(excess) } : deaths;
  for (const seqs of died.batches()) for (const seq of seqs) next.list.push({ at, seq });
  return next;
}
