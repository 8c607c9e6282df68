import { countLeading, type Task } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import { keyOrder, type SortKey, valuesOf } from '../order.js';
import type { Reorder } from '../plan/plan.js';
import { type Cursor, type Entry, type RunState, skipCheaply } from './cursor.js';

export class ReorderCursor implements Cursor {
  private readonly compare: Compare<SortKey>;
  /** Documents whose new sort values lie ahead of the input. They are held until it reaches them. */
  private held: Entry[] = [];
  private lastGiven: SortKey | undefined;

  constructor(
    private readonly input: Cursor,
    private readonly plan: Reorder,
    private readonly run: RunState,
  ) {
    this.compare = keyOrder(plan.order, run.compare);
  }

  get isDone(): boolean {
    return this.input.isDone && this.held.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const { input, compare } = this;
    const { order, after } = this.plan;
    let entries = input.isDone ? [] : yield* input.next(count);
    const last = entries.at(-1);
    const reached = last && { values: last.values, id: last.id };
    let hasMoved = false;
    for (const entry of entries) {
      const indexed = { values: entry.values, id: entry.id };
      entry.values = valuesOf(order.by, entry.doc);
      hasMoved ||= compare(indexed, entry) !== 0;
    }
    if (hasMoved || this.held.length > 0) {
      entries = [...this.held, ...entries].filter((entry) => !after || compare(entry, after) > 0).sort(compare);
      const isDue = (entry: Entry): boolean => input.isDone || (!!reached && compare(entry, reached) <= 0);
      this.held = entries.splice(countLeading(entries, isDue));
      if (this.lastGiven && entries[0] && compare(entries[0], this.lastGiven) < 0) this.run.isOutOfOrder = true;
    }
    this.lastGiven = reached ?? this.lastGiven;
    return entries;
  }

  skip(count: number): Task<number> {
    return skipCheaply(this.input, count);
  }
}
