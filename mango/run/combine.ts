/** The operators that have several inputs. */
import { countLeading, HeapGuard, type Task, TextKeys } from '../../base/index.js';

import type { Compare } from '../../collation/index.js';
import type { SortKey } from '../order.js';
import type { Cursor, Entry } from './cursor.js';

export class UnionCursor implements Cursor {
  private at = 0;
  private readonly seen = new Set<unknown>();
  private readonly keys = new TextKeys();
  private readonly guard = new HeapGuard('The set of ids that this query has met', 'Narrow its selector.');

  constructor(private readonly inputs: readonly Cursor[]) {}

  get isDone(): boolean {
    while (this.inputs[this.at]?.isDone) this.at++;
    return this.at === this.inputs.length;
  }

  *next(count: number): Task<Entry[]> {
    const { seen, keys } = this;
    if (this.isDone) return [];
    if (seen.size > 1000) this.guard.check();
    const entries = yield* this.inputs[this.at].next(count);
    return entries.filter(({ id }) => seen.size < seen.add(keys.of(id)).size);
  }
}

/** An input, and what has been read of it but not yet given, the next entry last. */
interface Head {
  readonly cursor: Cursor;
  entries: Entry[];
  readAhead: number;
}

const MAX_READ_AHEAD = 64;

export class MergeCursor implements Cursor {
  /** The next to give is last. */
  private readonly heads: Head[] = [];
  /** These must be read before anything more is given. */
  private readonly empty: Head[];
  private lastId: string | undefined;

  constructor(
    inputs: readonly Cursor[],
    private readonly compare: Compare<SortKey>,
  ) {
    this.empty = inputs.map((cursor) => ({ cursor, entries: [], readAhead: 1 })).reverse();
  }

  get isDone(): boolean {
    return this.heads.length === 0 && this.empty.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const merged: Entry[] = [];
    for (let reads = 1; merged.length < count && !this.isDone; ) {
      const head = this.empty.at(-1);
      if (!head) this.give(merged);
      else if (head.entries.length > 0) this.insert(this.empty.pop() as Head);
      else if (head.cursor.isDone) this.empty.pop();
      else {
        head.entries = (yield* head.cursor.next(head.readAhead)).reverse();
        head.readAhead = Math.min(2 * head.readAhead, MAX_READ_AHEAD);
        if (reads++ % MAX_READ_AHEAD === 0) yield;
      }
    }
    return merged;
  }

  private give(merged: Entry[]): void {
    const head = this.heads.pop() as Head;
    const entry = head.entries.pop() as Entry;
    if (entry.id !== this.lastId) merged.push(entry);
    this.lastId = entry.id;
    if (head.entries.length > 0) this.insert(head);
    else this.empty.push(head);
  }

  private insert(head: Head): void {
    const next = ({ entries }: Head): Entry => entries[entries.length - 1];
    const position = countLeading(this.heads, (other) => this.compare(next(other), next(head)) > 0);
    this.heads.splice(position, 0, head);
  }
}
