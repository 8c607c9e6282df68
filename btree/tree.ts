/**
 * An ordered set of rows, in pages. It is written here, and read through snapshots.
 *
 * 1. A page never changes. A merge replaces the pages that its edits fall in, and snapshots share the others.
 * 2. Edits wait in a sorter until `flush`, so that each page is rewritten once for all of them.
 * 3. One task writes at a time. If it fails, `rollBack` is the only way on.
 */
import { countLeading, type Json, type Task, wait } from '../base/index.js';
import { Directory } from './directory.js';
import { appended, type Change, type Edit, endOfRun, isRemoval, merged, removalOf, spliced } from './edits.js';
import type { Order } from './order.js';
import { Branch, type Node, type Page, type PageStore } from './page.js';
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
  /** No query reads the tree, so a store keeps no page in memory merely because it is new. */
  readonly isSeldomRead?: boolean;
  /** Once a page has been read, it stays in memory. */
  readonly isResident?: boolean;
  /** May give a page or a leaf that is about to be stored its reduction, so that a query need not read it. */
  summarize?(node: Node<IndexRow<unknown>>): void;
}

/** Gives the tree of this name, among those of one index. */
export type TreeOpener = <V = Json>(name: string, options: TreeOptions) => Tree<V>;

export class Tree<V = Json> {
  private readonly edits: Sorter<Edit<V>>;
  /** The directory that merges write to. The first merge makes it. */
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
    this.hasRemovals ||= isRemoval(row);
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
    const known = { areAllPuts: !this.hasRemovals, rowWeight: this.edits.rowWeight };
    this.hasRemovals = false;
    return this.edits.drain(take ?? ((edits) => this.merge(edits, undefined, known)));
  }

  /** Applies edits that are in order. `onDisplaced` hears of each row that one replaces or removes. */
  *merge(
    edits: readonly Edit<V>[],
    onDisplaced?: (row: IndexRow<V>) => void,
    { areAllPuts, rowWeight }: Known = { areAllPuts: !edits.some(isRemoval), rowWeight: undefined },
  ): Task<void> {
    const { order, shape, latest } = this;
    this.working ??=
      latest.directory?.clone() ??
      Directory.of<IndexRow<V>>(latest.rows.root.children as Branch<IndexRow<V>>[], order.compare, shape.nodeSize);
    const directory = this.working;
    const batch = { edits, done: 0, onDisplaced, rowWeight, mayAppend: areAllPuts && order.isDistinct === true };
    for (let steps = 0; batch.done < edits.length; ) {
      const found = directory.leafFrom(edits[batch.done] as IndexRow<V>);
      const leaf = found ?? directory.last;
      const end = found ? endOfRun(edits, batch.done + 1, order, found.last) : edits.length;
      const old = (leaf ? (leaf.held ?? (yield* wait(retry(() => leaf.children)))) : []) as Pages<V>;
      let pages = old;
      while (batch.done < end) {
        const step = retry(() => this.mergePage(pages, batch, end));
        pages = step instanceof Promise ? yield* wait(step) : step;
        const writing = this.store?.flushIfFull();
        if (writing || ++steps % 32 === 0) yield writing;
      }
      const waiting = pages === old ? undefined : retry(() => this.replaceLeaf(directory, leaf, pages));
      if (waiting) yield waiting;
    }
  }

  /** The rows as they are now, in O(1). Later merges do not show in it. */
  snapshot(): Rows<IndexRow<V>> {
    if (this.isChanged && this.working) {
      const frozen = this.working.clone();
      this.latest = { rows: new Rows(frozen.size, () => frozen.root), directory: frozen };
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

  /** Gives a leaf's pages once one of them has taken its edits, up to `end`. A page fault changes nothing. */
  private mergePage(pages: Pages<V>, batch: Batch<V>, end: number): Pages<V> {
    const { order, shape } = this;
    const { edits, done: from, onDisplaced } = batch;
    const edit = edits[from];
    const at = countLeading(pages, ({ last }) => order.compare(last, edit) < 0, 0, Math.max(pages.length - 1, 0));
    const to = at < pages.length - 1 ? endOfRun(edits, from + 1, order, pages[at].last) : end;
    const page = at < pages.length ? pages[at] : undefined;
    const rows = page?.read(edits.length > shape.pageRows) ?? [];
    const change =
      batch.mayAppend && (!page || order.compare(page.last, edit) < 0)
        ? appended(rows, edits.slice(from, to) as IndexRow<V>[])
        : merged(rows, edits, from, to, order);
    const changed = change ? this.withChange(pages, at, change, batch.rowWeight) : pages;
    if (onDisplaced) change?.removed.forEach(onDisplaced);
    batch.done = to;
    return changed;
  }

  /** A page that has shrunk to little takes in the next, or pages would only ever split. */
  private withChange(pages: Pages<V>, at: number, change: Change<V>, rowWeight: number | undefined): Pages<V> {
    const { shape, store } = this;
    const page = at < pages.length ? pages[at] : undefined;
    const next = page && hasShrunk(change.rows.length, page.size, shape.pageRows) ? pages.at(at + 1) : undefined;
    const rows = next ? change.rows.concat(next.read()) : change.rows;
    const weight = store && !next ? rowWeightAfter(page, change, rowWeight) : undefined;
    if (page) store?.retire(page);
    if (next) store?.retire(next);
    return spliced(pages, at, next ? 2 : page ? 1 : 0, paginate(rows, shape.pageRows, store, weight));
  }

  /** Gives a leaf new pages. A leaf that has shrunk to little takes in the next. A page fault changes nothing. */
  private replaceLeaf(directory: Directory<IndexRow<V>>, leaf: Branch<IndexRow<V>> | undefined, pages: Pages<V>): void {
    const { nodeSize } = this.shape;
    const next = leaf && hasShrunk(pages.length, leaf.children.length, nodeSize) ? directory.after(leaf) : undefined;
    if (next) pages = pages.concat(next.children as Pages<V>);
    const leaves = evenChunks(pages, nodeSize).map((chunk) => new Branch(chunk, leaf));
    directory.replace(leaf ? (next ? [leaf, next] : [leaf]) : [], leaves);
    this.isChanged = true;
  }
}

/** What the sorter learnt of some edits as they came, which spares a pass over them once they are sorted. */
interface Known {
  readonly areAllPuts: boolean;
  readonly rowWeight: number | undefined;
}

/** Sorted edits, of which the first `done` have been merged. */
interface Batch<V> {
  readonly edits: readonly Edit<V>[];
  done: number;
  readonly onDisplaced: ((row: IndexRow<V>) => void) | undefined;
  readonly rowWeight: number | undefined;
  /** Whether the edits past the end of the tree are all distinct puts, which can be added without comparing them. */
  readonly mayAppend: boolean;
}

type Pages<V> = readonly Page<IndexRow<V>>[];

/** The tree at one instant. There is no `directory` until the tree has been written. */
interface Version<V> {
  readonly rows: Rows<IndexRow<V>>;
  readonly directory?: Directory<IndexRow<V>>;
}

const hasShrunk = (size: number, before: number, most: number): boolean =>
  size > 0 && size < Math.min(before, most / 4);

const weightOfAll = (rows: readonly IndexRow<unknown>[]): number =>
  rows.reduce((sum, row) => sum + weightOfRow(row), 0);

/**
 * The mean weight of a page's rows after a change, where that is known without weighing them all. `rowWeight` stands
 * for that of each added row.
 */
function rowWeightAfter<V>(
  page: Page<IndexRow<V>> | undefined,
  { rows, added, removed }: Change<V>,
  rowWeight: number | undefined,
): number | undefined {
  const isSmall = added.length < (page?.size ?? 0);
  if (!isSmall && rowWeight === undefined) return undefined;
  const gained = isSmall ? weightOfAll(added) : added.length * (rowWeight as number);
  return ((page?.weight ?? 0) + gained - weightOfAll(removed)) / rows.length;
}
