/**
 * Reductions over ranges of rows, cached per node. Snapshots share the nodes that a write left alone,
 * so a range costs O(log n), and a write costs one path. Results are shared: nobody may change one.
 */
import type { Node, Rows, Span } from './rows.js';

/** Both functions get at least one item, in row order. */
export interface Reducer<R, T> {
  reduce(rows: readonly R[]): T;
  combine(parts: readonly T[]): T;
}

/** For speed: what a range needs of a branch's children, side by side, so that it need not visit each. */
interface Branch<T> {
  readonly starts: readonly number[];
  readonly results: (T | undefined)[];
}

export class Reductions<R, T> {
  private readonly cache = new WeakMap<Node<R>, T>();
  private readonly branches = new WeakMap<readonly Node<R>[], Branch<T>>();
  private leavesLeft = 0;

  constructor(private readonly reducer: Reducer<R, T>) {}

  /** The reduction of a span that is not empty. */
  of(rows: Rows<R>, span: Span): T {
    return this.attempt(rows, span, Number.POSITIVE_INFINITY) as T;
  }

  /** Like `of`, but gives up after reducing `maxLeaves` whole leaves. Their results stay, so trying again gets further. */
  attempt(rows: Rows<R>, { from, to }: Span, maxLeaves: number): T | undefined {
    this.leavesLeft = maxLeaves;
    return this.within(rows.root, from, to);
  }

  private within(node: Node<R>, from: number, to: number): T | undefined {
    const isWhole = from <= 0 && to >= node.size();
    let result = isWhole ? this.cache.get(node) : undefined;
    if (result !== undefined) return result;
    if (node.children) result = this.withinBranch(node.children, from, to, isWhole);
    else if (!isWhole) result = this.reducer.reduce(node.keys.slice(Math.max(from, 0), to));
    else if (this.leavesLeft-- > 0) result = this.reducer.reduce(node.keys);
    if (isWhole && result !== undefined) this.cache.set(node, result);
    return result;
  }

  private withinBranch(children: readonly Node<R>[], from: number, to: number, isWhole: boolean): T | undefined {
    const { starts, results } = this.branches.get(children) ?? this.survey(children, isWhole);
    const parts: T[] = [];
    for (let i = 0; i < children.length && starts[i] < to; i++) {
      const start = starts[i];
      const end = starts[i + 1];
      if (end <= from || end === start) continue;
      const isCovered = from <= start && end <= to;
      const part = (isCovered ? results[i] : undefined) ?? this.within(children[i], from - start, to - start);
      if (part === undefined) return undefined;
      if (isCovered) results[i] = part;
      parts.push(part);
    }
    return parts.length === 1 ? parts[0] : this.reducer.combine(parts);
  }

  /** A whole branch gets a result of its own, so only one that a range cuts is worth remembering. */
  private survey(children: readonly Node<R>[], isWhole: boolean): Branch<T> {
    const starts = [0];
    for (let i = 0; i < children.length; i++) starts.push(starts[i] + children[i].size());
    const branch = { starts, results: new Array<T | undefined>(children.length) };
    if (!isWhole) this.branches.set(children, branch);
    return branch;
  }
}

/** A reducer that is costly to call, and so answers many groups at once. */
export interface BatchReducer<R, T> {
  reduce(groups: readonly (readonly R[])[]): Promise<readonly T[]>;
  combine(groups: readonly (readonly T[])[]): Promise<readonly T[]>;
}

/** One reduction: of `rows`, or else of `parts`. */
interface Task<R, T> {
  /** Calls that must come before this one. It is -1 when the result is known. */
  readonly level: number;
  readonly rows?: readonly R[];
  readonly parts?: readonly Task<R, T>[];
  readonly wholeNode?: Node<R>;
  result?: T;
}

/** Like `Reductions`, with one call of the reducer for each level of the tree. */
export class BatchReductions<R, T> {
  private readonly cache = new WeakMap<Node<R>, T>();

  /** The reduction of each span. None may be empty, and `reducer` must do the same in every call. */
  async of(rows: Rows<R>, spans: readonly Span[], reducer: BatchReducer<R, T>): Promise<T[]> {
    const levels: Task<R, T>[][] = [];
    const answers = spans.map(({ from, to }) => this.plan(rows.root, from, to, levels));
    for (const [level, tasks] of levels.entries()) {
      if (!tasks) continue;
      const results = await (level === 0
        ? reducer.reduce(tasks.map((task) => task.rows ?? []))
        : reducer.combine(tasks.map((task) => task.parts?.map((part) => part.result as T) ?? [])));
      tasks.forEach((task, i) => {
        task.result = results[i];
        if (task.wholeNode) this.cache.set(task.wholeNode, results[i]);
      });
    }
    return answers.map((task) => task.result as T);
  }

  private plan(node: Node<R>, from: number, to: number, levels: Task<R, T>[][]): Task<R, T> {
    const wholeNode = from <= 0 && to >= node.size() ? node : undefined;
    if (wholeNode && this.cache.has(node)) return { level: -1, result: this.cache.get(node) };
    let task: Task<R, T>;
    if (node.children) {
      const parts = mapOverlapping(node.children, from, to, (child, start, end) =>
        this.plan(child, start, end, levels),
      );
      if (parts.length === 1) return parts[0];
      task = { level: 1 + Math.max(0, ...parts.map((part) => part.level)), parts, wholeNode };
    } else task = { level: 0, rows: node.keys.slice(Math.max(from, 0), to), wholeNode };
    levels[task.level] ??= [];
    levels[task.level].push(task);
    return task;
  }
}

/** Visits each child that overlaps `from..to`, with those bounds counted from the child's own first row. */
function mapOverlapping<R, T>(
  children: readonly Node<R>[],
  from: number,
  to: number,
  visit: (child: Node<R>, from: number, to: number) => T,
): T[] {
  const results: T[] = [];
  for (let i = 0, start = 0; i < children.length && start < to; i++) {
    const end = start + children[i].size();
    if (end > from && end > start) results.push(visit(children[i], from - start, to - start));
    start = end;
  }
  return results;
}
