import { Cached } from '../base/index.js';

/** Where the pages of a stored tree are written, and read again. A tree with no store has none. */
export interface PageStore<R> {
  /** The rows of an evicted page. It may throw a `PageFault`. The pages of a scan push no others out of the cache. */
  read(page: Page<R>, isScan: boolean): readonly R[];
  /** Counts a read of a page that was in memory. */
  hit(): void;
  /** Takes a new page, to be written later. */
  add(page: Page<R>): void;
  /** Takes back a page that is no longer in the tree. Snapshots may still read it. */
  retire(page: Page<R>): void;
  /** Writes new pages if too many are waiting. If that fails, they stay in memory. */
  flushIfFull(): Promise<void> | undefined;
  /** Counts bytes of edits that wait to be sorted, or with a negative number gives them back. */
  stage(bytes: number): void;
  /** Whether a sorter that holds `bytes` should write them out. */
  isCrowded(bytes: number): boolean;
  /** How many sorted runs can be merged at once. */
  readonly fanIn: number;
}

/** What a page and a branch have in common. A node's rows never change. */
interface Subtree<R> {
  readonly size: number;
  /** Its last row, perhaps without the value. */
  readonly last: R;
  /** A cached reduction of all its rows, and which reducer made it. */
  reduction: unknown;
  reducedBy: unknown;
}

export type Node<R> = Page<R> | Branch<R>;

/** A run of neighbouring rows, which are in memory or evicted. */
export class Page<R> extends Cached implements Subtree<R> {
  readonly children = undefined;
  reduction: unknown;
  reducedBy: unknown;
  /** Its number in the store, once it is written. */
  number = -1;
  /** Whether it belongs to a sorter's run, which is read once, and not to a tree. */
  isInRun = false;
  /** Whether it has left its tree. Its store sets this. */
  isRetired = false;
  /** How many readers need its rows to stay in memory. A page is evicted only while there are none. */
  holds = 0;
  /** With a store, about how much heap its rows hold. */
  weight = 0;

  constructor(
    readonly last: R,
    readonly size: number,
    public rows: readonly R[] | undefined,
    readonly store: PageStore<R> | undefined,
  ) {
    super();
  }

  /** It may throw a `PageFault`. */
  read(isScan = false): readonly R[] {
    const { rows, store } = this;
    if (!store) return rows as readonly R[];
    if (!rows) return store.read(this, isScan);
    store.hit();
    this.isUsed ||= !isScan;
    return rows;
  }

  evict(): boolean {
    if (this.holds === 0) this.rows = undefined;
    return this.holds === 0;
  }
}

/** What is known of a stored leaf before it is read. */
export interface UnreadLeaf<R> {
  readonly size: number;
  readonly last: R;
  /** It may throw a `PageFault`. */
  read(): readonly Page<R>[];
}

const NO_STARTS = [0];

/** A node of the directory, as readers see it. Its children are all branches, or in a leaf all pages. */
export class Branch<R> implements Subtree<R> {
  /** The position of each child's first row, and then the size. Read `children` first. */
  starts: readonly number[] = NO_STARTS;
  readonly size: number;
  readonly last: R;
  reduction: unknown;
  reducedBy: unknown;
  /** For a leaf, its number in the store, once it is written. */
  number = -1;
  /** The children, unless they have yet to be read. */
  held: readonly Node<R>[] | undefined;
  /** The same rows under fewer children, if a reduction has needed that. */
  groups: Branch<R> | undefined;
  private readonly unread: UnreadLeaf<R> | undefined;

  /** `former` is the branch that this one replaces. Its `starts` spare a visit to each child that the two share. */
  constructor(contents: readonly Node<R>[] | UnreadLeaf<R>, former?: Branch<R>) {
    if ('read' in contents) {
      this.unread = contents;
      this.size = contents.size;
      this.last = contents.last;
    } else {
      this.hold(contents, former);
      this.size = this.starts[contents.length];
      this.last = contents[contents.length - 1]?.last;
    }
  }

  /** It may throw a `PageFault`. */
  get children(): readonly Node<R>[] {
    return this.held ?? this.hold((this.unread as UnreadLeaf<R>).read());
  }

  private hold(children: readonly Node<R>[], former?: Branch<R>): readonly Node<R>[] {
    const known = former?.held ?? [];
    const knownStarts = former?.starts ?? NO_STARTS;
    const starts = new Array<number>(children.length + 1);
    starts[0] = 0;
    for (let i = 0; i < children.length; i++) {
      const isKnown = i < known.length && children[i] === known[i];
      starts[i + 1] = starts[i] + (isKnown ? knownStarts[i + 1] - knownStarts[i] : children[i].size);
    }
    this.starts = starts;
    this.held = children;
    return children;
  }

  /** Which child holds `position`. */
  childAt(position: number): number {
    const { starts } = this;
    let [low, high] = [0, starts.length - 2];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (starts[middle] <= position) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
