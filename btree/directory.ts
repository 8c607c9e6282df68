/**
 * The leaves of a tree in order, in a sorted-btree. This is the one file that touches that library's nodes.
 * It assumes, and a contract test checks, that:
 * 1. A node has `keys`, and either `children` or a value for each key.
 * 2. After `clone()`, no node that the clone can reach is ever changed: writes copy their path.
 */
import imported from 'sorted-btree';
import type { Compare } from '../collation/index.js';
import { Branch } from './page.js';

interface LibraryNode<R> {
  readonly keys: readonly R[];
  readonly values: readonly Branch<R>[];
  readonly children?: readonly LibraryNode<R>[];
  /** Not the library's: the node as readers see it, set once the node can no longer change. Copies start without it. */
  branch?: Branch<R>;
}

// The package is CommonJS. Node gives all its exports as the default, and bundlers and Bun give only the class.
const BTree = imported.default ?? (imported as never);

/** A leaf's key is its last row. */
type Leaves<R> = InstanceType<typeof BTree<R, Branch<R>>>;

export class Directory<R> {
  private constructor(
    private readonly leaves: Leaves<R>,
    private readonly compare: Compare<R>,
    /** How many rows the leaves have. */
    public size: number,
  ) {}

  /** A leaf is a branch of pages. */
  static of<R>(leaves: readonly Branch<R>[], compare: Compare<R>, nodeSize: number): Directory<R> {
    const pairs = leaves.map((leaf): [R, Branch<R>] => [leaf.last, leaf]);
    const size = leaves.reduce((sum, leaf) => sum + leaf.size, 0);
    return new Directory(new BTree(pairs, compare, nodeSize), compare, size);
  }

  /** The first leaf that does not end before `row`. */
  leafFrom(row: R): Branch<R> | undefined {
    return this.leaves.getPairOrNextHigher(row)?.[1];
  }

  get last(): Branch<R> | undefined {
    return this.leaves.nextLowerPair(undefined)?.[1];
  }

  after(leaf: Branch<R>): Branch<R> | undefined {
    return this.leaves.nextHigherPair(leaf.last)?.[1];
  }

  replace(old: readonly Branch<R>[], added: readonly Branch<R>[]): void {
    // Most edits leave a leaf's last row alone, and the new leaf then simply takes the old one's place.
    const end = added.at(-1)?.last;
    for (const { last, size } of old) {
      if (last !== end && (!end || this.compare(last, end) !== 0)) this.leaves.delete(last);
      this.size -= size;
    }
    for (const leaf of added) {
      this.leaves.set(leaf.last, leaf);
      this.size += leaf.size;
    }
  }

  /** A copy, in O(1). */
  clone(): Directory<R> {
    return new Directory(this.leaves.clone(), this.compare, this.size);
  }

  /** The root as readers see it. Ask only a clone that is never written, since the result is cached in its nodes. */
  get root(): Branch<R> {
    return branchOf((this.leaves as unknown as { _root: LibraryNode<R> })._root);
  }
}

function branchOf<R>(node: LibraryNode<R>): Branch<R> {
  node.branch ??= new Branch(node.children ? node.children.map(branchOf) : node.values.slice(0, node.keys.length));
  return node.branch;
}
