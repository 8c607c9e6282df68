import type { Edit, Order } from '../../../btree/index.js';
import { isFull, SEGMENT, type SegmentRow, segmentOf, setBit, without } from './segments.js';
import type { IdState } from './snapshot.js';

/** A segment's row while it is being changed. */
type Draft = { -readonly [K in keyof SegmentRow]: SegmentRow[K] } & { value: [dead: number[], special: number[]] };

export const BY_SEGMENT: Order = { compare: (a, b) => (a.key as number) - (b.key as number), isDistinct: true };

/** The changes to the rows of segments, as the id index goes from `state` to seq `upTo`. */
export class SegmentDrafts {
  private readonly drafts = new Map<number, Draft>();

  constructor(
    private readonly state: IdState,
    private readonly upTo: number,
  ) {}

  append(seq: number, isSpecial: boolean): void {
    const draft = this.draftOf(segmentOf(seq), seq % SEGMENT);
    draft.nth = (seq % SEGMENT) + 1;
    if (isSpecial) setBit(draft.value[1], seq % SEGMENT);
  }

  kill(seq: number): void {
    const draft = this.draftOf(segmentOf(seq), 0);
    setBit(draft.value[0], seq % SEGMENT);
    draft.seq = this.upTo;
  }

  /** Every row in order, changed or not. */
  rows(): SegmentRow[] {
    const { segmentRows } = this.state;
    const unchanged = segmentRows.slice(0, segmentRows.size).filter(({ key }) => !this.drafts.has(key));
    return [...unchanged, ...this.drafts.values()].sort(BY_SEGMENT.compare);
  }

  /** In order. */
  edits(): Edit<SegmentRow['value']>[] {
    return [...this.drafts.values()].sort(BY_SEGMENT.compare).map(orRemoval);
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
      draft = { key, id: '', value: [value[0].slice(), value[1].slice()], nth, seq };
      this.drafts.set(key, draft);
    }
    return draft;
  }
}

const orRemoval = (draft: Draft): Edit<SegmentRow['value']> =>
  isFull(draft.value[0]) ? { ...draft, value: undefined } : draft;
