/**
 * The one file that touches sorted-btree's nodes. It assumes, and a contract test checks, that:
 * 1. A node has `keys`, `children` unless it is a leaf, and `size()`. A branch's key equals its child's last row.
 * 2. After `clone()`, no node that the clone can reach is ever changed: writes copy their path.
 */
import * as imported from 'sorted-btree';
import type { Compare } from '../collation/index.js';
import { type Node, Rows } from './rows.js';

interface Internals {
  BNode: new <R>(keys: readonly R[]) => Node<R>;
  BNodeInternal: new <R>(children: readonly Node<R>[], size: number) => Node<R>;
}

// The package is CommonJS. Node gives its exports as the default, and bundlers and Bun give them as the namespace.
const library = ('BNode' in imported.default ? imported.default : imported) as typeof imported.default & Internals;
const { default: BTree, BNode, BNodeInternal } = library;

const NODE_SIZE = 32;

/** A set of rows in the order of `compare`. It is written here, and read through snapshots. */
export class Tree<R> {
  private readonly tree: InstanceType<typeof BTree<unknown, undefined>>;
  private frozen: Rows<R> | undefined;

  constructor(
    compare: Compare<R>,
    private readonly nodeSize: number = NODE_SIZE,
  ) {
    this.tree = new BTree<unknown, undefined>(undefined, compare as Compare<unknown>, nodeSize);
  }

  /** Adds `row`, in place of any row that compares equal. */
  put(row: R): void {
    this.frozen = undefined;
    this.tree.set(row, undefined);
  }

  remove(row: R): void {
    this.frozen = undefined;
    this.tree.delete(row);
  }

  /** Replaces every row. `rows` must be in order, and distinct. */
  load(rows: readonly R[]): void {
    this.loadLeaves([rows]);
  }

  /** Replaces every row by these runs, in order. One that fits a leaf is adopted as it is, and never changed. */
  loadLeaves(leaves: readonly (readonly R[])[]): void {
    let level = leaves.flatMap((rows) => evenChunks(rows, this.nodeSize)).map((rows) => new BNode(rows));
    while (level.length > 1) {
      level = evenChunks(level, this.nodeSize).map((children) => {
        const size = children.reduce((sum, child) => sum + child.size(), 0);
        return new BNodeInternal(children, size);
      });
    }
    Object.assign(this.tree, { _root: level[0] ?? new BNode([]) });
    this.frozen = this.freeze();
  }

  /** The rows as they are now, in O(1). Later writes do not show in it. */
  snapshot(): Rows<R> {
    this.frozen ??= this.freeze();
    return this.frozen;
  }

  private freeze(): Rows<R> {
    return new Rows((this.tree.clone() as unknown as { _root: Node<R> })._root);
  }
}

/** Splits evenly, so that no node is left under half full. */
function evenChunks<T>(items: readonly T[], maxSize: number): (readonly T[])[] {
  const count = Math.ceil(items.length / maxSize);
  if (count === 1) return [items];
  const start = (chunk: number): number => Math.floor((chunk * items.length) / count);
  return Array.from({ length: count }, (_, chunk) => items.slice(start(chunk), start(chunk + 1)));
}
