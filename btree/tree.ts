/**
 * An ordered set of rows, in pages. It is written here, and read through snapshots.
 *
 * 1. A page never changes. A merge replaces the pages that its edits fall in, and snapshots share the others.
 * 2. Edits wait in a sorter until `flush`, so that each page is rewritten once for all of them.
 * 3. One task writes at a time. If it fails, `rollBack` is the only way on.
 */
import { countLeading, type Json, type Task, wait } from '../base/index.js';
import { Directory } from './directory.js';
import type { Order } from './order.js';
import type { Branch, Page, PageStore } from './page.js';
import { retry } from './page-fault.js';
import { paginate } from './paginate.js';
import { type IndexRow, Rows } from './rows.js';
import { Sorter } from './sorter.js';

export interface Shape {
  /** The most rows in a page, and the most children of a node of the directory. */
  readonly pageRows: number;
  readonly nodeSize: number;
}

/** With nothing to read from a disk, small pages make writes and the ends of a reduction cheap. */
export const IN_MEMORY: Shape = { pageRows: 32, nodeSize: 32 };

/** What a store holds of a tree. */
export interface Saved<R> {
  readonly size: number;
  /** The directory's branches of pages, in order. It may throw a `PageFault`. */
  leaves(): readonly Branch<R>[];
}

export interface TreeOptions {
  readonly order: Order;
  /** A store leaves the values out, and gives `null` for each. */
  readonly dropsValues?: boolean;
  /** A store evicts no page once it is read. */
  readonly isResident?: boolean;
  /** What a store saves beside a page, so that a reduction need not read it: a reducer's name, and its result. */
  summarize?(rows: readonly IndexRow<unknown>[]): readonly [by: string, reduction: Json] | undefined;
}

/** Gives the tree of this name, among those of one index. */
export type TreeOpener = <V = Json>(name: string, options: TreeOptions) => Tree<V>;

/** A row to put or, with no value, to remove. */
export type Edit<V> = IndexRow<V | undefined>;

export const removalOf = ({ key, id, nth, seq }: IndexRow<unknown>): Edit<never> => ({
  key,
  id,
  value: undefined,
  nth,
  seq,
});

export class Tree<V = Json> {
  private readonly edits: Sorter<Edit<V>>;
  /** It is `undefined` until a merge needs it. */
  private working: Directory<IndexRow<V>> | undefined;
  private latest: Version<V>;
  private committed: Version<V>;
  private isChanged = false;

  constructor(
    private readonly order: Order,
    private readonly shape: Shape = IN_MEMORY,
    private readonly store?: PageStore<IndexRow<V>>,
    saved?: Saved<IndexRow<V>>,
  ) {
    this.edits = new Sorter(order, shape.pageRows, store as PageStore<Edit<V>> | undefined);
    let directory: Directory<IndexRow<V>> | undefined;
    this.latest = this.committed = versionOf(saved?.size ?? 0, () => {
      directory ??= Directory.of<IndexRow<V>>(saved?.leaves() ?? [], order.compare, shape.nodeSize);
      return directory;
    });
  }

  /** Adds `row` at the next `flush`, in place of any that compares equal. The last edit of a row wins. */
  put(row: Edit<V>): void {
    this.edits.add(row);
  }

  remove(row: IndexRow<unknown>): void {
    this.edits.add(removalOf(row));
  }

  /** Keeps the waiting edits within bounds. Call it after each batch of them. */
  makeRoom(): Task<void> {
    return this.edits.makeRoom();
  }

  /** Merges the waiting edits, in sorted batches. `take` may stand in for `merge`, to do more with each. */
  flush(take = (edits: readonly Edit<V>[]): Task<void> => this.merge(edits)): Task<void> {
    return this.edits.drain(take);
  }

  /** Applies edits that are in order. `onDisplaced` hears of each row that one replaces or removes. */
  *merge(edits: readonly Edit<V>[], onDisplaced?: (row: IndexRow<V>) => void): Task<void> {
    const { compare } = this.order;
    this.working ??= (yield* wait(retry(this.latest.directory))).clone();
    const directory = this.working;
    for (let from = 0, to = 0, pages = 1; from < edits.length; from = to, pages++) {
      const page = directory.pageFor(edits[from] as IndexRow<V>);
      const isInPage = (edit: Edit<V>): boolean => compare(edit, (page as Page<IndexRow<V>>).last) <= 0;
      to = page === directory.last ? edits.length : endOfRun(edits, from, isInPage);
      const old = page ? yield* wait(retry(() => page.read(edits.length > this.shape.pageRows))) : [];
      const rows = merged(old, edits, from, to, this.order, onDisplaced);
      if (rows) yield* this.replace(directory, page, rows);
      const writing = this.store?.relieve();
      if (writing || pages % 32 === 0) yield writing;
    }
  }

  /** The rows as they are now, in O(1). Later merges do not show in it. */
  snapshot(): Rows<IndexRow<V>> {
    if (this.isChanged && this.working) {
      const frozen = this.working.clone();
      this.latest = versionOf(frozen.root.size, () => frozen);
      this.isChanged = false;
    }
    return this.latest.rows;
  }

  /** Takes a snapshot, and makes it the one that `rollBack` returns to. */
  commit(): Rows<IndexRow<V>> {
    this.snapshot();
    this.committed = this.latest;
    return this.latest.rows;
  }

  rollBack(): void {
    this.edits.clear();
    this.latest = this.committed;
    this.working = undefined;
    this.isChanged = false;
  }

  private *replace(
    directory: Directory<IndexRow<V>>,
    page: Page<IndexRow<V>> | undefined,
    rows: IndexRow<V>[],
  ): Task<void> {
    const { shape, store } = this;
    // A page that has shrunk to little takes in the next, or pages would only ever split.
    const hasShrunk = page && rows.length > 0 && rows.length < Math.min(page.size, shape.pageRows / 4);
    const next = hasShrunk ? directory.after(page) : undefined;
    if (next) rows = rows.concat(yield* wait(retry(() => next.read())));
    this.isChanged = true;
    for (const old of [page, next]) {
      if (!old) continue;
      directory.remove(old);
      store?.retire(old);
    }
    for (const added of paginate(rows, shape.pageRows, store)) directory.put(added);
  }
}

/** The tree at one instant. */
interface Version<V> {
  readonly rows: Rows<IndexRow<V>>;
  /** It may throw a `PageFault`. */
  directory(): Directory<IndexRow<V>>;
}

function versionOf<V>(size: number, directory: () => Directory<IndexRow<V>>): Version<V> {
  return { rows: new Rows(size, () => directory().root), directory };
}

/** Where the items that pass `test` end. The one at `from` does, and few after it may, so it gallops. */
function endOfRun<T>(items: readonly T[], from: number, test: (item: T) => boolean): number {
  let step = 1;
  while (from + step < items.length && test(items[from + step])) step *= 2;
  return countLeading(items, test, from + (step >> 1) + 1, Math.min(from + step, items.length));
}

/** The rows of a page after `edits` from `from` to `to`, or `undefined` if those change nothing. */
function merged<V>(
  old: readonly IndexRow<V>[],
  edits: readonly Edit<V>[],
  from: number,
  to: number,
  { compare, isDistinct }: Order,
  onDisplaced: ((row: IndexRow<V>) => void) | undefined,
): IndexRow<V>[] | undefined {
  const rows: IndexRow<V>[] = [];
  let kept = 0;
  let isChanged = false;
  for (let i = from; i < to; i++) {
    const edit = edits[i];
    const end = kept < old.length ? countLeading(old, (row) => compare(row, edit) <= 0, kept) : kept;
    const mayEqual = end > kept || (!isDistinct && rows.length > 0);
    while (kept < end) rows.push(old[kept++]);
    if (mayEqual && compare(rows[rows.length - 1], edit) === 0) {
      const displaced = rows.pop() as IndexRow<V>;
      onDisplaced?.(displaced);
      isChanged = true;
    }
    if (edit.value === undefined) continue;
    rows.push(edit as IndexRow<V>);
    isChanged = true;
  }
  // `concat` also drops the spare room that pushing left.
  return isChanged ? rows.concat(old.slice(kept)) : undefined;
}
