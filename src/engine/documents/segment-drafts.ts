import type { Edit, Order, Rows } from '../../../btree/index.js';
import { isFull, SEGMENT, type SegmentRow, segmentOf, setBit, without } from './segments.js';

/** A segment's row while it is being changed. */
type Draft = { -readonly [K in keyof SegmentRow]: SegmentRow[K] } & {
  value: [superseded: number[], unqueried: number[]];
};

export const BY_SEGMENT: Order = { compare: (a, b) => (a.key as number) - (b.key as number), isDistinct: true };

/** The changes to the rows of segments, as the id index advances to seq `upTo`. */
export class SegmentDrafts {
  private readonly drafts = new Map<number, Draft>();

  constructor(
    private readonly segmentRows: Rows<SegmentRow>,
    private readonly droppedAt: number,
    private readonly upTo: number,
  ) {}

  append(seq: number, isTombstoneOrDesign: boolean): void {
    const draft = this.draftOf(segmentOf(seq), seq % SEGMENT);
    draft.nth = (seq % SEGMENT) + 1;
    if (isTombstoneOrDesign) setBit(draft.value[1], seq % SEGMENT);
  }

  supersede(seq: number): void {
    const draft = this.draftOf(segmentOf(seq), 0);
    setBit(draft.value[0], seq % SEGMENT);
    draft.seq = this.upTo;
  }

  /** Every row in order, changed or not. */
  rows(): SegmentRow[] {
    const { segmentRows } = this;
    const unchanged = segmentRows.slice(0, segmentRows.size).filter(({ key }) => !this.drafts.has(key));
    return [...unchanged, ...this.drafts.values()].sort(BY_SEGMENT.compare);
  }

  /** In order. */
  edits(): Edit<SegmentRow['value']>[] {
    return [...this.drafts.values()].sort(BY_SEGMENT.compare).map(orRemoval);
  }

  /**
   * A segment loses its row once every entry in it is superseded. If the log then goes on within that segment, its
   * first `unused` positions are marked as superseded again, as of `droppedAt`, so that an index still purges them.
   */
  private draftOf(key: number, unused: number): Draft {
    let draft = this.drafts.get(key);
    if (!draft) {
      const row = this.segmentRows.seek((other) => other.key < key);
      const { nth, seq, value } =
        row?.key === key
          ? row
          : { nth: 0, seq: unused && this.droppedAt, value: [unused ? without(unused, []) : [], []] };
      draft = { key, id: '', value: [value[0].slice(), value[1].slice()], nth, seq };
      this.drafts.set(key, draft);
    }
    return draft;
  }
}

const orRemoval = (draft: Draft): Edit<SegmentRow['value']> =>
  isFull(draft.value[0]) ? { ...draft, value: undefined } : draft;
