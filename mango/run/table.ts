/** Reads documents by their positions in segments, which is the order of writing. */
import { type Doc, type Excerpter, type Task, wait } from '../../base/index.js';
import { allOf, leavesOf } from '../clause.js';
import type { Documents, Segment } from '../documents.js';
import { passing } from '../effort.js';
import { excerpterOf } from '../excerpt.js';
import { compileClause, type Matcher } from '../match.js';
import type { TableScan } from '../plan/plan.js';
import { type Cursor, type Entry, entryOf, fill, type RunState } from './cursor.js';

export const isLive = ({ live }: Segment, position: number): boolean => ((live[position >> 5] >>> position) & 1) === 1;

/** Takes at most `size` positions off the front. The batches are even, so that no read is for a small remainder. */
export const takeBatch = (positions: number[], size: number): number[] =>
  positions.splice(0, Math.ceil(positions.length / Math.ceil(positions.length / size)));

/** Testing excerpts means reading each match again, whole. So it is done only while at most this share matches. */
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
    private readonly run: RunState,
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

/** Fills in the documents of entries that a scan of segments gave. */
export function* readSegments(entries: readonly Entry[]): Task<void> {
  const segmentOf = ({ source }: Entry): Segment => source as Segment;
  const order = (a: Entry, b: Entry): number => segmentOf(a).number - segmentOf(b).number || a.position - b.position;
  const isSorted = entries.every((entry, i) => i === 0 || order(entries[i - 1], entry) < 0);
  const sorted = isSorted ? entries : [...entries].sort(order);
  for (let from = 0, to = 0; from < sorted.length; from = to) {
    while (to < sorted.length && sorted[to].source === sorted[from].source) to++;
    const own = sorted.slice(from, to);
    fill(own, yield* wait(segmentOf(own[0]).read(own.map(({ position }) => position))));
  }
  for (const entry of entries) entry.id = entry.doc?._id ?? entry.id;
}
