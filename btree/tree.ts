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
import { Branch, type Page, type PageStore } from './page.js';
import { retry } from './page-fault.js';
import { evenChunks, paginate, weightOfRow } from './paginate.js';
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
  /** In order. */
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
  /** Whether any edit that waits is a removal. */
  private hasRemovals = false;

  constructor(
    private readonly order: Order,
    private readonly shape: Shape = IN_MEMORY,
    private readonly store?: PageStore<IndexRow<V>>,
    saved?: Saved<IndexRow<V>>,
  ) {
    this.edits = new Sorter(order, shape.pageRows, store as PageStore<Edit<V>> | undefined);
    // Until the tree is first written, its leaves need no more than one branch above them.
    const rows = new Rows(saved?.size ?? 0, () => new Branch(saved?.leaves() ?? []));
    this.latest = this.committed = { rows };
  }

  /** Adds `row` at the next `flush`, in place of any that compares equal. The last edit of a row wins. */
  put(row: Edit<V>): void {
    this.hasRemovals ||= row.value === undefined;
    this.edits.add(row);
  }

  remove(row: IndexRow<unknown>): void {
    this.put(removalOf(row));
  }

  /** Keeps the waiting edits within bounds. Call it after each batch of them. */
  makeRoom(): Task<void> {
    return this.edits.makeRoom();
  }

  /** Merges the waiting edits, in sorted batches. `take` may stand in for `merge`, to do more with each. */
  flush(take?: (edits: readonly Edit<V>[]) => Task<void>): Task<void> {
    const areAllPuts = !this.hasRemovals;
    this.hasRemovals = false;
    return this.edits.drain(take ?? ((edits) => this.merge(edits, undefined, areAllPuts)));
  }

  /** Applies edits that are in order. `onDisplaced` hears of each row that one replaces or removes. */
  *merge(
    edits: readonly Edit<V>[],
    onDisplaced?: (row: IndexRow<V>) => void,
    areAllPuts = edits.every(({ value }) => value !== undefined),
  ): Task<void> {
    const { order, shape, latest } = this;
    this.working ??=
      latest.directory?.clone() ??
      Directory.of<IndexRow<V>>(latest.rows.root.children as Branch<IndexRow<V>>[], order.compare, shape.nodeSize);
    const directory = this.working;
    for (let from = 0, count = 0; from < edits.length; ) {
      const found = directory.leafFrom(edits[from] as IndexRow<V>);
      const leaf = found ?? directory.last;
      const end = found ? endOfRun(edits, from + 1, order, found.last) : edits.length;
      const old = (leaf ? (leaf.held ?? (yield* wait(retry(() => leaf.children)))) : []) as Pages<V>;
      let pages = old;
      for (let at = 0, to = 0; from < end; from = to) {
        const edit = edits[from];
        at = countLeading(pages, ({ last }) => order.compare(last, edit) < 0, 0, Math.max(pages.length - 1, 0));
        to = at < pages.length - 1 ? endOfRun(edits, from + 1, order, pages[at].last) : end;
        const page: Page<IndexRow<V>> | undefined = pages[at];
        const read = page ? retry(() => page.read(edits.length > shape.pageRows)) : [];
        const rows = read instanceof Promise ? yield* wait(read) : read;
        const change =
          areAllPuts && order.isDistinct && (!page || order.compare(page.last, edit) < 0)
            ? appended(rows, edits.slice(from, to) as IndexRow<V>[])
            : merged(rows, edits, from, to, order, onDisplaced);
        if (change) pages = yield* this.withChange(pages, at, change);
        const writing = this.store?.relieve();
        if (writing || ++count % 32 === 0) yield writing;
      }
      if (pages !== old) yield* this.replaceLeaf(directory, leaf, pages);
    }
  }

  /** The rows as they are now, in O(1). Later merges do not show in it. */
  snapshot(): Rows<IndexRow<V>> {
    if (this.isChanged && this.working) {
      const frozen = this.working.clone();
      const { root } = frozen;
      this.latest = { rows: new Rows(root.size, () => root), directory: frozen };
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

  /** A page that has shrunk to little takes in the next, or pages would only ever split. */
  private *withChange(pages: Pages<V>, at: number, { rows, added, removed }: Change<V>): Task<Pages<V>> {
    const { shape, store } = this;
    const page: Page<IndexRow<V>> | undefined = pages[at];
    const next = page && hasShrunk(rows.length, page.size, shape.pageRows) ? pages[at + 1] : undefined;
    if (next) rows = rows.concat(yield* wait(retry(() => next.read())));
    // To weigh a row is to reach into its memory, so a small change weighs only its own.
    const isSmall = store && page && !next && added.length + removed.length < rows.length;
    const weight = isSmall ? page.weight + weightOfAll(added) - weightOfAll(removed) : undefined;
    if (page) store?.retire(page);
    if (next) store?.retire(next);
    return pages.slice(0, at).concat(paginate(rows, shape.pageRows, store, weight), pages.slice(at + (next ? 2 : 1)));
  }

  private *replaceLeaf(
    directory: Directory<IndexRow<V>>,
    leaf: Branch<IndexRow<V>> | undefined,
    pages: Pages<V>,
  ): Task<void> {
    const { nodeSize } = this.shape;
    const next = leaf && hasShrunk(pages.length, leaf.children.length, nodeSize) ? directory.after(leaf) : undefined;
    if (next) pages = pages.concat((yield* wait(retry(() => next.children))) as Pages<V>);
    const leaves = evenChunks(pages, nodeSize).map((chunk) => new Branch(chunk));
    directory.replace(leaf ? (next ? [leaf, next] : [leaf]) : [], leaves);
    this.isChanged = true;
  }
}

type Pages<V> = readonly Page<IndexRow<V>>[];

/** The tree at one instant. One that is as it was opened has no directory. */
interface Version<V> {
  readonly rows: Rows<IndexRow<V>>;
  readonly directory?: Directory<IndexRow<V>>;
}

/** A page's rows after some edits. */
interface Change<V> {
  readonly rows: IndexRow<V>[];
  readonly added: readonly IndexRow<V>[];
  readonly removed: readonly IndexRow<V>[];
}

const hasShrunk = (size: number, before: number, most: number): boolean =>
  size > 0 && size < Math.min(before, most / 4);

const weightOfAll = (rows: readonly IndexRow<unknown>[]): number =>
  rows.reduce((sum, row) => sum + weightOfRow(row), 0);

/** Where the rows up to `last` end, looking from `from` on. Few may be left, so it gallops. */
function endOfRun(
  rows: readonly IndexRow<unknown>[],
  from: number,
  { compare }: Order,
  last: IndexRow<unknown>,
): number {
  let step = 1;
  while (from + step <= rows.length && compare(rows[from + step - 1], last) <= 0) step *= 2;
  const [low, high] = [from + (step >> 1), Math.min(from + step - 1, rows.length)];
  return countLeading(rows, (row) => compare(row, last) <= 0, low, high);
}

/** This exists only for speed. A build adds all of its rows at the end, and need not look at any. */
function appended<V>(old: readonly IndexRow<V>[], added: IndexRow<V>[]): Change<V> {
  return { rows: old.concat(added), added, removed: [] };
}

/** What the `edits` from `from` to `to` do to the rows of a page, or `undefined` if they change nothing. */
function merged<V>(
  old: readonly IndexRow<V>[],
  edits: readonly Edit<V>[],
  from: number,
  to: number,
  order: Order,
  onDisplaced: ((row: IndexRow<V>) => void) | undefined,
): Change<V> | undefined {
  const { compare, isDistinct } = order;
  const rows: IndexRow<V>[] = [];
  const added: IndexRow<V>[] = [];
  const removed: IndexRow<V>[] = [];
  let kept = 0;
  for (let i = from; i < to; i++) {
    const edit = edits[i];
    const end = i > from ? endOfRun(old, kept, order, edit) : countLeading(old, (row) => compare(row, edit) <= 0);
    const mayEqual = end > kept || (!isDistinct && rows.length > 0);
    while (kept < end) rows.push(old[kept++]);
    if (mayEqual && compare(rows[rows.length - 1], edit) === 0) {
      const displaced = rows.pop() as IndexRow<V>;
      onDisplaced?.(displaced);
      removed.push(displaced);
    }
    if (edit.value === undefined) continue;
    rows.push(edit as IndexRow<V>);
    added.push(edit as IndexRow<V>);
  }
  // `concat` also drops the spare room that pushing left.
  return added.length + removed.length > 0 ? { rows: rows.concat(old.slice(kept)), added, removed } : undefined;
}
