import { countLeading, type Json, type Task, wait } from '../base/index.js';
import type { Branch, Node } from './page.js';
import { retry } from './page-fault.js';

export interface Row<V> {
  readonly key: Json;
  readonly id: string;
  readonly value: V;
}

/** What a tree holds. Among edits, a row with no value stands for its removal. */
export interface IndexRow<V = Json> extends Row<V> {
  /** Its place among its document's rows, which keeps repeats of one key apart, and in order. */
  readonly nth: number;
  /** The version of the document that it came from. */
  readonly seq: number;
}

/** Positions from `from` up to, but not including, `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
  /** Whether it is one of very many that are read once each, and so is not worth a place in the cache. */
  readonly isScan?: boolean;
}

/** Reading this many rows in a row counts as a scan. */
const SCAN_ROWS = 1000;

/**
 * A snapshot of a tree, read like a sorted array: find positions with `rank`, then read between them.
 * If the tree is stored, each read may throw a `PageFault`.
 */
export class Rows<R> {
  private branch: Branch<R> | undefined;
  /** The span that the latest slices, one after another, have covered. */
  private streak: Span = { from: 0, to: 0 };

  /** `open` gives the root. It is called on first use. */
  constructor(
    readonly size: number,
    private readonly open: () => Branch<R>,
    /** If these are only a part of the tree's rows: how many lie on each side. */
    readonly before = 0,
    readonly after = 0,
  ) {}

  get root(): Branch<R> {
    this.branch ??= this.open();
    return this.branch;
  }

  /** How many rows are before some point, in O(log n). `isBefore` must hold for those rows and no others. */
  rank(isBefore: (row: R) => boolean, isScan = false): number {
    let rank = 0;
    let node: Node<R> = this.root;
    while (node.children) {
      const count: number = countBefore(node.children, isBefore);
      rank += node.starts[count];
      if (count === node.children.length) return rank;
      node = node.children[count];
    }
    return rank + countLeading(node.read(isScan), isBefore);
  }

  /** The first row that is not before some point. Like `at(rank(isBefore))`, in one descent. */
  seek(isBefore: (row: R) => boolean): R | undefined {
    let node: Node<R> | undefined = this.root;
    while (node?.children) node = node.children[countBefore(node.children, isBefore)];
    const rows = node?.read();
    return rows?.[countLeading(rows, isBefore)];
  }

  /** The row at `position`, which must be below `size`. */
  at(position: number): R {
    let node: Node<R> = this.root;
    while (node.children) {
      const child = node.childAt(position);
      position -= node.starts[child];
      node = node.children[child];
    }
    return node.read()[position];
  }

  slice(from: number, to: number, isScan = false): R[] {
    const rows: R[] = [];
    if (from >= to) return rows;
    const { streak } = this;
    const span = { from: from === streak.to ? streak.from : from, to: to === streak.from ? streak.to : to };
    collect(this.root, Math.max(from, 0), to, isScan || span.to - span.from >= SCAN_ROWS, rows);
    this.streak = span;
    return rows;
  }

  /** Like `slice`, for any number of rows, and it waits for pages. */
  *read(from: number, to: number): Task<R[]> {
    const rows: R[] = [];
    for (let at = from, end = Math.min(to, this.size); at < end; at += SCAN_ROWS) {
      if (at > from) yield;
      rows.push(...(yield* wait(retry(() => this.slice(at, Math.min(at + SCAN_ROWS, end))))));
    }
    return rows;
  }
}

/** How many nodes lie wholly before some point. */
function countBefore<R>(nodes: readonly Node<R>[], isBefore: (row: R) => boolean): number {
  let low = 0;
  let high = nodes.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (isBefore(nodes[middle].last)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function collect<R>(node: Node<R>, from: number, to: number, isScan: boolean, into: R[]): void {
  if (!node.children) {
    const rows = node.read(isScan);
    for (let i = from, end = Math.min(to, rows.length); i < end; i++) into.push(rows[i]);
    return;
  }
  const { children, starts } = node;
  for (let i = node.childAt(from); i < children.length && starts[i] < to; i++) {
    if (starts[i + 1] > from) collect(children[i], Math.max(from - starts[i], 0), to - starts[i], isScan, into);
  }
}
