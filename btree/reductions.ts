/**
 * Reductions over ranges of rows, cached in the nodes. Snapshots share the nodes that a write left alone,
 * so a range costs O(log n), and a write costs one path. Results are shared: nobody may change one.
 */
import { BATCH_BYTES, weightOf } from '../base/index.js';
import { Branch, type Node, type Page } from './page.js';
import { retry } from './page-fault.js';
import type { Rows, Span } from './rows.js';

/** Both functions get at least one item, in row order. */
export interface Reducer<R, T> {
  reduce(rows: readonly R[]): T;
  combine(parts: readonly T[]): T;
}

export class Reductions<R, T> {
  private pagesLeft = 0;
  private isScan = false;

  /** Reducers of one `name` must give the same results, since they share them, and a store saves them by it. */
  constructor(
    private readonly reducer: Reducer<R, T>,
    private readonly name: unknown = reducer,
  ) {}

  /**
   * The reduction of a span that is not empty. It gives up after reducing `maxPages` whole pages, and may throw
   * a `PageFault`. The results so far stay, so trying again gets further.
   */
  attempt(rows: Rows<R>, { from, to, isScan = false }: Span, maxPages: number): T | undefined {
    this.pagesLeft = maxPages;
    this.isScan = isScan;
    const parts: T[] = [];
    return this.gather(rows.root, rows.before + from, rows.before + to, parts) ? this.combined(parts) : undefined;
  }

  /** Has a page in memory, or a branch of nodes that are reduced already, keep its reduction. It reads nothing. */
  prepare(node: Node<R>): void {
    this.pagesLeft = 0;
    if (node.reducedBy === this.name) return;
    if (node.children) this.whole(node);
    else remember(node, this.name, this.reducer.reduce(node.rows as readonly R[]));
  }

  /** Adds the reductions that make up a span to `parts`, unless it gives up. */
  private gather(node: Node<R>, from: number, to: number, parts: T[]): boolean {
    if (from <= 0 && to >= node.size) {
      const part = this.whole(node);
      if (part !== undefined) parts.push(part);
      return part !== undefined;
    }
    if (!node.children) {
      parts.push(this.reducer.reduce(node.read(this.isScan).slice(Math.max(from, 0), to)));
      return true;
    }
    const branch = grouped(node);
    const { children, starts } = branch;
    for (let i = branch.childAt(from); i < children.length && starts[i] < to; i++) {
      if (!this.gather(children[i], from - starts[i], to - starts[i], parts)) return false;
    }
    return true;
  }

  private whole(node: Node<R>): T | undefined {
    if (node.reducedBy === this.name) return node.reduction as T;
    const { children } = node;
    if (!children && this.pagesLeft-- <= 0) return undefined;
    const parts = children ? [] : [this.reducer.reduce(node.read(true))];
    for (let i = 0; children && i < children.length; i++) {
      const part = this.whole(children[i]);
      if (part === undefined) return undefined;
      parts.push(part);
    }
    remember(node, this.name, this.combined(parts));
    return node.reduction as T;
  }

  private combined(parts: readonly T[]): T {
    return parts.length === 1 ? parts[0] : this.reducer.combine(parts);
  }
}

function remember(node: Pick<Node<unknown>, 'reducedBy' | 'reduction'>, by: unknown, reduction: unknown): void {
  node.reducedBy = by;
  node.reduction = reduction;
}

/** A reducer that is costly to call, and so answers many groups at once. */
export interface BatchReducer<R, T> {
  reduce(groups: readonly (readonly R[])[]): Promise<readonly T[]>;
  combine(groups: readonly (readonly T[])[]): Promise<readonly T[]>;
}

/** One reduction: of the rows of a page that lie in its span, or else of `parts`. */
interface Step<R, T> extends Span {
  /** Calls that must come before this one. It is -1 when the result is known. */
  readonly level: number;
  readonly node: Node<R>;
  readonly parts?: readonly Step<R, T>[];
  result?: T;
}

/** Rows are read for one call of a batch reducer until there are this many, this many whole pages, or `BATCH_BYTES`. */
const CALL_ROWS = 16_384;
const CALL_PAGES = 256;
/** A reduction stays in memory after its page is evicted, so a large one is not cached. */
const MAX_CACHED_BYTES = 16_384;

/** Like `Reductions`, with few calls of the reducer for each level of the tree. */
export class BatchReductions<R, T> {
  /** The reduction of each span. None may be empty, and `reducer` must do the same in every call. */
  async of(rows: Rows<R>, spans: readonly Span[], reducer: BatchReducer<R, T>): Promise<T[]> {
    let levels: Step<R, T>[][] = [];
    const answers = await retry(() => {
      levels = [[]];
      return spans.map(({ from, to }) => this.plan(rows.root, rows.before + from, rows.before + to, levels));
    });
    const [ofRows, ...ofParts] = levels;
    const isScan = spans.some((span) => span.isScan);
    for (let from = 0, to = 0; from < ofRows.length; from = to) {
      const groups: R[][] = [];
      for (
        let count = 0, pages = 0, bytes = 0;
        to < ofRows.length && count < CALL_ROWS && pages < CALL_PAGES && bytes < BATCH_BYTES;
      ) {
        const step = ofRows[to++];
        count += Math.min(step.to, step.node.size) - Math.max(step.from, 0);
        pages += Number(isWhole(step));
        const page = retry(() => (step.node as Page<R>).read(isScan || isWhole(step)));
        groups.push((page instanceof Promise ? await page : page).slice(Math.max(step.from, 0), step.to));
        bytes += (step.node as Page<R>).weight;
      }
      this.settle(ofRows.slice(from, to), await reducer.reduce(groups));
    }
    for (const steps of ofParts) {
      if (!steps) continue;
      this.settle(steps, await reducer.combine(steps.map(({ parts = [] }) => parts.map((part) => part.result as T))));
    }
    return answers.map((step) => step.result as T);
  }

  private settle(steps: readonly Step<R, T>[], results: readonly T[]): void {
    for (const [i, step] of steps.entries()) {
      step.result = results[i];
      if (isWhole(step) && weightOf(results[i]) <= MAX_CACHED_BYTES) remember(step.node, this, results[i]);
    }
  }

  private plan(node: Node<R>, from: number, to: number, levels: Step<R, T>[][]): Step<R, T> {
    let step: Step<R, T> = { level: 0, node, from, to };
    if (isWhole(step) && node.reducedBy === this) return { ...step, level: -1, result: node.reduction as T };
    if (node.children) {
      const { children, starts } = node;
      const parts: Step<R, T>[] = [];
      for (let i = node.childAt(from); i < children.length && starts[i] < to; i++) {
        parts.push(this.plan(children[i], from - starts[i], to - starts[i], levels));
      }
      if (parts.length === 1) return parts[0];
      step = { ...step, level: 1 + Math.max(0, ...parts.map((part) => part.level)), parts };
    }
    levels[step.level] ??= [];
    levels[step.level].push(step);
    return step;
  }
}

const isWhole = ({ node, from, to }: Span & { node: { size: number } }): boolean => from <= 0 && to >= node.size;

const FEW_CHILDREN = 8;

/** The same rows, with many children gathered in a few branches, so that a run of them has few reductions. */
function grouped<R>(branch: Branch<R>): Branch<R> {
  const { children } = branch;
  if (children.length <= FEW_CHILDREN) return branch;
  if (!branch.groups) {
    const size = Math.min(FEW_CHILDREN, Math.ceil(Math.sqrt(children.length)));
    const count = Math.ceil(children.length / size);
    const groupAt = (_: unknown, i: number): Branch<R> => new Branch(children.slice(i * size, (i + 1) * size));
    branch.groups = grouped(new Branch(Array.from({ length: count }, groupAt)));
  }
  return branch.groups;
}
