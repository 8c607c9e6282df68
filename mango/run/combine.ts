/** The operators that have several inputs. */
import { BATCH_BYTES, countLeading, type Task, TextKeys, weightOf } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import type { SortKey } from '../order.js';
import { bytesOf, type Cursor, type Entry, type RunState, skipCheaply } from './cursor.js';

/** What a `Set` spends on each member, with the room that it keeps to grow. */
const MEMBER_BYTES = 40;

export class UnionCursor implements Cursor {
  private at = 0;
  private readonly seen = new Set<unknown>();
  private readonly keys = new TextKeys();

  constructor(
    private readonly inputs: readonly Cursor[],
    private readonly run: RunState,
  ) {}

  get isDone(): boolean {
    while (this.inputs[this.at]?.isDone) this.at++;
    return this.at === this.inputs.length;
  }

  *next(count: number): Task<Entry[]> {
    const { seen, keys } = this;
    if (this.isDone) return [];
    const entries = yield* this.inputs[this.at].next(count);
    const unseen = entries.filter(({ id }) => seen.size < seen.add(keys.of(id)).size);
    const { budget, isResident } = this.run;
    budget.charge(unseen.reduce((bytes, { id }) => bytes + MEMBER_BYTES + (isResident ? 0 : weightOf(id)), 0));
    return unseen;
  }
}

export class TailCursor implements Cursor {
  private tail: Cursor | undefined;

  constructor(
    private readonly head: Cursor,
    private readonly openTail: () => Task<Cursor>,
  ) {}

  get isDone(): boolean {
    return this.tail?.isDone === true;
  }

  *next(count: number): Task<Entry[]> {
    if (!this.tail && !this.head.isDone) return yield* this.head.next(count);
    this.tail ??= yield* this.openTail();
    return this.tail.isDone ? [] : yield* this.tail.next(count);
  }

  skip(count: number): Task<number> {
    return skipCheaply(this.tail ?? this.head, count);
  }
}

/** An input, and what has been read of it but not yet given, the next entry last. */
interface Head {
  readonly cursor: Cursor;
  entries: Entry[];
  readAhead: number;
  /** What the last read was charged. */
  bytes: number;
}

const MAX_READ_AHEAD = 64;

export class MergeCursor implements Cursor {
  /** The inputs that have entries, sorted so that the one to give from next is last. */
  private readonly heads: Head[] = [];
  /** The inputs that have run out of entries. They must be read before anything more is given. */
  private readonly empty: Head[];
  private lastId: string | undefined;

  constructor(
    inputs: readonly Cursor[],
    private readonly compare: Compare<SortKey>,
    private readonly run: RunState,
  ) {
    this.empty = inputs.map((cursor) => ({ cursor, entries: [], readAhead: 1, bytes: 0 })).reverse();
  }

  get isDone(): boolean {
    return this.heads.length === 0 && this.empty.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const merged: Entry[] = [];
    // The batch also ends once the reads that it has used up weigh enough, since an entry may hold a large document.
    for (let reads = 1, bytes = 0; merged.length < count && bytes < BATCH_BYTES && !this.isDone; ) {
      const head = this.empty.at(-1);
      if (!head) this.give(merged, count);
      else if (head.entries.length > 0) this.insert(this.empty.pop() as Head);
      else {
        bytes += head.bytes;
        this.run.budget.release(head.bytes);
        if (head.cursor.isDone) this.empty.pop();
        else yield* this.refill(head);
        if (reads++ % MAX_READ_AHEAD === 0) yield;
      }
    }
    return merged;
  }

  private *refill(head: Head): Task<void> {
    const { budget, batch } = this.run;
    head.entries = (yield* head.cursor.next(head.readAhead)).reverse();
    head.bytes = bytesOf(head.entries, this.run);
    budget.charge(head.bytes);
    // With many inputs, or large keys, each input is read a few entries at a time.
    const isTight = budget.bytes > budget.capacity / 8;
    head.readAhead = isTight ? 1 : Math.min(2 * head.readAhead, MAX_READ_AHEAD, batch);
  }

  /** Gives entries of the first input, for as long as they come before those of the second. */
  private give(merged: Entry[], count: number): void {
    const head = this.heads.pop() as Head;
    const { entries } = head;
    const rival = this.heads.at(-1)?.entries.at(-1);
    do {
      const entry = entries.pop() as Entry;
      if (entry.id !== this.lastId) merged.push(entry);
      this.lastId = entry.id;
    } while (
      entries.length > 0 &&
      merged.length < count &&
      (!rival || this.compare(entries[entries.length - 1], rival) < 0)
    );
    if (entries.length > 0) this.insert(head);
    else this.empty.push(head);
  }

  private insert(head: Head): void {
    const next = ({ entries }: Head): Entry => entries[entries.length - 1];
    const position = countLeading(this.heads, (other) => this.compare(next(other), next(head)) > 0);
    this.heads.splice(position, 0, head);
  }
}
