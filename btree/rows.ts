import type { Json } from '../base/index.js';

export interface Row<V> {
  readonly key: Json;
  readonly id: string;
  readonly value: V;
}

/** Positions from `from` up to, but not including, `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

/** A node that never changes. A leaf's keys are its rows; a branch's compare equal to the last row of each child. */
export interface Node<R> {
  readonly keys: readonly R[];
  readonly children?: readonly Node<R>[];
  size(): number;
}

/** A snapshot of a tree, read like a sorted array: find positions with `rank`, then read between them. */
export class Rows<R> {
  readonly size: number;

  constructor(readonly root: Node<R>) {
    this.size = root.size();
  }

  /** How many rows are before some point, in O(log n). `isBefore` must hold for those rows and no others. */
  rank(isBefore: (row: R) => boolean): number {
    let rank = 0;
    for (let node = this.root; ; ) {
      const count = countLeading(node.keys, isBefore);
      const { children } = node;
      if (!children) return rank + count;
      if (count === children.length) return rank + node.size();
      for (let i = 0; i < count; i++) rank += children[i].size();
      node = children[count];
    }
  }

  /** The first row that is not before some point. Like `at(rank(isBefore))`, in one descent. */
  seek(isBefore: (row: R) => boolean): R | undefined {
    let node: Node<R> | undefined = this.root;
    while (node?.children) node = node.children[countLeading(node.keys, isBefore)];
    return node?.keys[countLeading(node.keys, isBefore)];
  }

  /** The row at `position`, which must be below `size`. */
  at(position: number): R {
    let node = this.root;
    while (node.children) {
      let i = 0;
      while (position >= node.children[i].size()) position -= node.children[i++].size();
      node = node.children[i];
    }
    return node.keys[position];
  }

  slice(from: number, to: number): R[] {
    const rows: R[] = [];
    collect(this.root, from, to, rows);
    return rows;
  }

  /** The rows of each leaf. A leaf that did not change is the very same array in a later snapshot. */
  leaves(): (readonly R[])[] {
    let level: readonly Node<R>[] = [this.root];
    while (level[0].children) level = level.flatMap((node) => node.children ?? []);
    return level.map((leaf) => leaf.keys).filter((rows) => rows.length > 0);
  }
}

/** Binary search: the length of the leading run of `items` that pass `test`. */
export function countLeading<T>(items: readonly T[], test: (item: T) => boolean): number {
  let low = 0;
  let high = items.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

function collect<R>({ keys, children }: Node<R>, from: number, to: number, into: R[]): void {
  if (!children) {
    for (let i = Math.max(from, 0), end = Math.min(to, keys.length); i < end; i++) into.push(keys[i]);
    return;
  }
  for (let i = 0, start = 0; i < children.length && start < to; i++) {
    const end = start + children[i].size();
    if (end > from) collect(children[i], from - start, to - start, into);
    start = end;
  }
}
