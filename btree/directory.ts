/**
 * The pages of a tree in order, in a sorted-btree. This is the one file that touches that library's nodes.
 * It assumes, and a contract test checks, that:
 * 1. A node has `keys`, and `children` unless it is a leaf. A branch's key equals its child's last key.
 * 2. After `clone()`, no node that the clone can reach is ever changed: writes copy their path.
 */
import * as imported from 'sorted-btree';
import type { Compare } from '../collation/index.js';
import { Branch, type Page } from './page.js';

interface LibraryNode<R> {
  readonly keys: readonly Page<R>[];
  readonly children?: readonly LibraryNode<R>[];
  size(): number;
  /** Ours, and set only on a node that can no longer change. A copy of the node starts without it. */
  branch?: Branch<R>;
}

interface Internals {
  BNode: new <R>(keys: readonly Page<R>[]) => LibraryNode<R>;
  BNodeInternal: new <R>(children: readonly LibraryNode<R>[], size: number) => LibraryNode<R>;
}

// The package is CommonJS. Node gives its exports as the default, and bundlers and Bun give them as the namespace.
const library = ('BNode' in imported.default ? imported.default : imported) as typeof imported.default & Internals;
const { default: BTree, BNode, BNodeInternal } = library;

type Pages<R> = InstanceType<typeof BTree<Page<R>, undefined>>;

export class Directory<R> {
  private constructor(private readonly pages: Pages<R>) {}

  /** `leaves` are branches of pages, in order. Each stays the same object until one of its pages is replaced. */
  static of<R>(leaves: readonly Branch<R>[], compare: Compare<R>, nodeSize: number): Directory<R> {
    let level = leaves.map((branch) => Object.assign(new BNode(branch.children as readonly Page<R>[]), { branch }));
    while (level.length > 1) {
      level = evenChunks(level, nodeSize).map((children) => {
        const size = children.reduce((sum, child) => sum + child.size(), 0);
        return new BNodeInternal(children, size) as (typeof level)[number];
      });
    }
    const pages: Pages<R> = new BTree(undefined, (a, b) => compare(a.last, b.last), nodeSize);
    Object.assign(pages, { _root: level[0] ?? new BNode([]) });
    return new Directory(pages.clone());
  }

  get last(): Page<R> | undefined {
    return this.pages.maxKey();
  }

  /** The page where `row` belongs. There is none only in an empty tree. */
  pageFor(row: R): Page<R> | undefined {
    return this.pages.getPairOrNextHigher({ last: row } as Page<R>)?.[0] ?? this.last;
  }

  after(page: Page<R>): Page<R> | undefined {
    return this.pages.nextHigherKey(page);
  }

  /** No page may end on an equal row: the library would go on keeping the old one in its branches. */
  put(page: Page<R>): void {
    this.pages.set(page, undefined);
  }

  remove(page: Page<R>): void {
    this.pages.delete(page);
  }

  /** A copy, in O(1). */
  clone(): Directory<R> {
    return new Directory(this.pages.clone());
  }

  /** For readers. The directory must be a clone that is never written. */
  get root(): Branch<R> {
    return branchOf((this.pages as unknown as { _root: LibraryNode<R> })._root);
  }
}

function branchOf<R>(node: LibraryNode<R>): Branch<R> {
  node.branch ??= new Branch(node.children ? node.children.map(branchOf) : node.keys);
  return node.branch;
}

/** Splits evenly, so that no node is left under half full. */
export function evenChunks<T>(items: readonly T[], maxSize: number): (readonly T[])[] {
  const count = Math.ceil(items.length / maxSize);
  if (count === 1) return [items];
  const start = (chunk: number): number => Math.floor((chunk * items.length) / count);
  return Array.from({ length: count }, (_, chunk) => items.slice(start(chunk), start(chunk + 1)));
}
