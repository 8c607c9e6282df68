/**
 * The id order, and which entries of the log are current. It is derived from the log like any other index, so a
 * write only appends: which earlier entry it supersedes is found out here, later, and for many writes at once.
 */
import { DESIGN_PREFIX, type Doc, isDesignId, type Json, type Task, wait } from '../../../base/index.js';
import {
  BY_ID,
  type Edit,
  type IndexRow,
  isRemoval,
  type Rows,
  type Span,
  type Tree,
  type TreeOpener,
} from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Log } from './log.js';
import { BY_SEGMENT, SegmentDrafts } from './segment-drafts.js';
import { SEGMENT, type SegmentRow, SeqSet, seqsOf, without } from './segments.js';

/** What a checkpoint keeps of the id index, besides its trees. */
export interface IdHeader {
  readonly seq: number;
  /** Where the design documents lie among the ids. */
  readonly designs: Span;
  /** The seq of the last tombstone that has been swept away. */
  readonly horizon: number;
  /** The seq at which a segment last lost its row. */
  readonly droppedAt: number;
}

/** What the id index knows at one seq. */
export interface IdState extends IdHeader {
  /** The latest entry of each id: for documents, and for tombstones. */
  readonly byId: Rows<IndexRow>;
  readonly tombstones: Rows<IndexRow>;
  /** Always in memory. */
  readonly segmentRows: Rows<SegmentRow>;
  readonly superseded: Superseded;
}

/** The entries that were superseded lately, and when, so that an index which is only just behind need not search. */
interface Superseded {
  /** The list is complete from this seq on. It may go on past the seq of a snapshot that shares it. */
  readonly since: number;
  readonly list: { readonly at: number; readonly seq: number }[];
}

/** What one `advance` found: entries that later ones replaced, and tombstones past the limit. */
export interface Advance {
  readonly replaced: SeqSet;
  readonly swept: SeqSet;
}

/** Tells, of the seqs up to `upTo`, those whose entries may still be in the store. */
export type Survey = (upTo: number) => Task<(seq: number) => boolean>;

/** One `advance`, while it is under way. */
interface Intake {
  readonly drafts: SegmentDrafts;
  readonly replaced: SeqSet;
  readonly designs: { from: number; to: number };
  readonly batchSize: number;
}

/** The most superseded entries that are listed one by one. */
const MAX_LISTED = 4096;
/** Tombstones are swept when they are this many times the limit, so that each sweep takes many. */
const SWEEP_SLACK = 1.25;

/** The header of an id index over a log that has no entry up to `seq`. */
export const emptyAt = (seq: number): IdHeader => ({ seq, designs: { from: 0, to: 0 }, horizon: seq, droppedAt: seq });

export class IdIndex {
  state: IdState;
  private readonly ids: Tree;
  private readonly tombstones: Tree;
  private readonly segments: Tree<SegmentRow['value']>;

  /** With a store, read all of `state.segmentRows` before anything else, since they must then be in memory. */
  constructor(
    open: TreeOpener,
    header: IdHeader,
    private readonly log: Log,
    private readonly maxTombstones: number,
    /** Set until the first `advance`, if the index starts from nothing on a log in which much may be erased. */
    public survey?: Survey,
  ) {
    this.ids = open('ids', { order: BY_ID });
    this.tombstones = open('tombstones', { order: BY_ID });
    this.segments = open('segments', { order: BY_SEGMENT, isResident: true });
    this.state = this.commit(header, { since: header.seq, list: [] });
  }

  /** Takes in the log up to `upTo`, reading `batchSize` entries at a time. If it fails, nothing has changed. */
  *advance(upTo: number, batchSize: number): Task<Advance> {
    try {
      const advance = yield* this.takeIn(upTo, batchSize, this.survey && (yield* this.survey(upTo)));
      this.survey = undefined;
      return advance;
    } catch (thrown) {
      for (const tree of [this.ids, this.tombstones, this.segments]) tree.rollBack();
      throw thrown;
    }
  }

  private *takeIn(upTo: number, batchSize: number, isStored: ((seq: number) => boolean) | undefined): Task<Advance> {
    const { ids, state } = this;
    const drafts = new SegmentDrafts(state.segmentRows, state.droppedAt, upTo);
    const replaced = new SeqSet();
    const designs = { from: state.designs.from, to: state.designs.to };
    const intake = { drafts, replaced, designs, batchSize };
    for (let from = state.seq + 1; from <= upTo; from += batchSize) {
      const seqs: number[] = [];
      for (let seq = from; seq < from + batchSize && seq <= upTo; seq++)
        seqs.push(!isStored || isStored(seq) ? seq : 0);
      const read = this.log.readIds(seqs);
      this.append(from, seqs, read instanceof Promise ? yield* wait(read) : read, intake);
      if (from + batchSize > upTo) break;
      yield* ids.makeRoom();
      yield;
    }
    yield* ids.flush((edits) => this.merge(edits, intake));

    const swept = new SeqSet();
    const hasTooMany = this.tombstones.snapshot().size > this.maxTombstones * SWEEP_SLACK;
    const horizon = Math.max(state.horizon, hasTooMany ? yield* this.sweep(intake, swept) : 0);
    const edits = drafts.edits();
    yield* this.segments.merge(edits);
    const droppedAt = edits.some(isRemoval) ? upTo : state.droppedAt;
    // The entries that a survey let it skip were superseded too, and are not among `replaced`.
    const superseded = isStored ? { since: upTo, list: [] } : withSuperseded(state.superseded, replaced, upTo);
    this.state = this.commit({ seq: upTo, designs, horizon, droppedAt }, superseded);
    return { replaced, swept };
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
        if (!isDeleted) moveDesigns(id, 1, intake);
      } else if (asked[i] > 0) replace(seq, intake);
      else drafts.supersede(seq);
    }
  }

  private *merge(edits: readonly Edit<Json>[], intake: Intake): Task<void> {
    const { ids, tombstones } = this;
    yield* ids.merge(edits, ({ id, seq }) => {
      replace(seq, intake);
      moveDesigns(id, -1, intake);
    });
    // A deletion puts a tombstone, and a document takes away any that its id had.
    if (tombstones.snapshot().size > 0 || edits.some(isRemoval)) {
      yield* tombstones.merge(edits.map(inverse), ({ seq }) => replace(seq, intake));
    }
  }

  /** Takes away the oldest tombstones, down to the limit, and gives the seq of the last of them. */
  private *sweep({ drafts, batchSize }: Intake, swept: SeqSet): Task<number> {
    const { tombstones } = this;
    let excess = tombstones.snapshot().size - this.maxTombstones;
    let horizon = 0;
    for (const { key, value } of drafts.rows()) {
      const candidates = seqsOf(key, without(SEGMENT, value[0], without(SEGMENT, value[1])));
      while (candidates.length > 0 && excess > 0) {
        const seqs = candidates.splice(0, batchSize);
        for (const [i, entry] of (yield* wait(this.log.readIds(seqs))).entries()) {
          if (!entry?._deleted || excess-- <= 0) continue;
          horizon = seqs[i];
          tombstones.remove({ key: entry._id, id: entry._id, value: null, nth: 0, seq: horizon });
          drafts.supersede(horizon);
          swept.add(horizon);
        }
        yield* tombstones.makeRoom();
        yield;
      }
    }
    yield* tombstones.flush();
    return horizon;
  }

  private commit({ seq, designs, horizon, droppedAt }: IdHeader, superseded: Superseded): IdState {
    const segmentRows = this.segments.commit() as Rows<SegmentRow>;
    const byId = this.ids.commit();
    const tombstones = this.tombstones.commit();
    return { seq, designs, horizon, droppedAt, superseded, byId, tombstones, segmentRows };
  }
}

function replace(seq: number, { drafts, replaced }: Intake): void {
  drafts.supersede(seq);
  replaced.add(seq);
}

/** Moves the span of the design documents for an id that comes or goes. */
function moveDesigns(id: string, change: 1 | -1, { designs }: Intake): void {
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

function withSuperseded(before: Superseded, seqs: SeqSet, at: number): Superseded {
  if (seqs.size === 0) return before;
  if (seqs.size > MAX_LISTED / 2) return { since: at, list: [] };
  const { list } = before;
  const excess = list.length > MAX_LISTED ? MAX_LISTED / 2 : 0;
  const next = excess > 0 ? { since: list[excess - 1].at, list: list.slice(excess) } : before;
  for (const batch of seqs.batches()) for (const seq of batch) next.list.push({ at, seq });
  return next;
}
