/**
 * The contract of a stage. Rows are pushed through in batches, so that `$facet` can hand one batch to several
 * branches. A stage yields now and then, which lets its run give way, and waits only to read what it joins.
 */
import {
  HeapGuard,
  type Limits,
  limitExceeded,
  QueryError,
  type Task,
  throwIfAborted,
  wait,
} from '../../../base/index.js';
import type { Clause } from '../../clause.js';
import type { ColumnBatch } from '../../columns/scan.js';
import type { Field } from '../../field.js';
import type { PlanStep } from '../../types.js';
import type { Path } from '../paths.js';
import type { Row } from '../values.js';
import type { Grouping } from './group.js';

export type Batches = Iterable<readonly object[]> | AsyncIterable<readonly object[]>;

/** Where a pipeline's documents come from. */
export interface Source {
  /** The documents that match. A join names the collection that it wants. */
  read(selector: Clause, collection?: string): Batches;
  readonly scans?: Scans;
  /** Whether an index has every document with this field. A source that cannot search at all leaves it out. */
  hasIndexOn?(field: Field): boolean;
}

/** Quicker ways to read the input of a pipeline that ignores its order. */
export interface Scans {
  documents(selector: Clause): Batches;
  columns(selector: Clause, fields: readonly Field[]): AsyncIterable<ColumnBatch>;
  count(selector: Clause): Promise<number>;
  /** The plan of `columns` if there are `fields`, and otherwise of `documents`. */
  explain(selector: Clause, fields: readonly Field[] | undefined, analyze: boolean): Task<PlanStep>;
}

export interface Run {
  readonly source: Source;
  readonly signal?: AbortSignal;
}

export interface Sink {
  /** Gives false once it wants no more rows. */
  push(rows: readonly Row[]): Task<boolean>;
  /** Comes once, after the last `push`. A stage that held rows back passes them on now. */
  end(): Task<void>;
}

export interface Stage {
  readonly kind: PlanStep['kind'];
  /** What it does, for `explain`. */
  describe(source: Source): string;
  open(next: Sink, run: Run): Sink;
  /** For a stage that looks at each row alone: adds the rows that it makes of one. */
  readonly each?: (row: Row, into: Row[]) => void;
  /** For an `$unwind` with no options: its path. */
  readonly unwinds?: Path;
  readonly grouping?: Grouping;
  /** The pipelines of a `$facet`, by name. */
  readonly branches?: ReadonlyMap<string, readonly Stage[]>;
}

export const BATCH = 512;
/** Rows between two chances to give way, since one expression may be slow. */
export const STRIDE = 64;

/** Gives a check to call after each batch. The first call is free, since work of one batch is common and small. */
export function guardFor(subject: string): () => void {
  let guard: HeapGuard | undefined;
  return () => {
    guard?.check();
    guard ??= new HeapGuard(subject, 'Narrow the leading $match, keep fewer fields with $project, or raise the heap.');
  };
}

export const isOutOfMemory = (thrown: unknown): boolean =>
  thrown instanceof QueryError && thrown.error === 'out_of_memory';

export function chain(stages: readonly Stage[], last: Sink, run: Run): Sink {
  return stages.reduceRight((next, stage) => stage.open(next, run), last);
}

/** Pushes batches until they run out, or are no longer wanted. */
export function* feed(batches: Batches, sink: Pick<Sink, 'push'>, { signal }: Run): Task<void> {
  const iterator = Symbol.asyncIterator in batches ? batches[Symbol.asyncIterator]() : batches[Symbol.iterator]();
  try {
    for (;;) {
      throwIfAborted(signal);
      const step = yield* wait(iterator.next());
      if (step.done || !(yield* emit(step.value as readonly Row[], sink))) return;
    }
  } finally {
    // The answer is settled by now, and a source that fails to close must not end the process.
    const closing = iterator.return?.();
    if (closing instanceof Promise) closing.catch(() => {});
  }
}

/** Pushes any number of rows, a batch at a time. */
export function* emit(rows: readonly Row[], next: Pick<Sink, 'push'>): Task<boolean> {
  for (let from = 0; from < rows.length; from += BATCH) {
    if (!(yield* next.push(rows.length <= BATCH ? rows : rows.slice(from, from + BATCH)))) return false;
    yield;
  }
  return true;
}

export function* finish(rows: readonly Row[], next: Sink): Task<void> {
  yield* emit(rows, next);
  yield* next.end();
}

/** A sink that keeps what it gets. */
export function collector(rows: Row[], subject: string): Sink {
  const checkHeap = guardFor(subject);
  return {
    // biome-ignore lint/correctness/useYield: it never has to pause.
    *push(batch): Task<boolean> {
      rows.push(...batch);
      // The guard sees garbage too, so a scan that keeps nothing must not ask it.
      if (batch.length > 0) checkHeap();
      return true;
    },
    *end() {},
  };
}

/** What `stages` make of some rows. */
export function* applied(stages: readonly Stage[], rows: readonly Row[], run: Run): Task<Row[]> {
  const result: Row[] = [];
  yield* finish(rows, chain(stages, collector(result, 'The result of a pipeline'), run));
  return result;
}

export function rowByRow(kind: Stage['kind'], detail: string, each: NonNullable<Stage['each']>): Stage {
  return {
    kind,
    describe: () => detail,
    each,
    open: (next) => ({
      *push(rows): Task<boolean> {
        let made: Row[] = [];
        for (let i = 0; i < rows.length; i++) {
          each(rows[i], made);
          if (i % STRIDE === STRIDE - 1) yield;
          if (made.length < BATCH) continue;
          if (!(yield* emit(made, next))) return false;
          made = [];
        }
        return yield* emit(made, next);
      },
      end: () => next.end(),
    }),
  };
}

/** A stage that needs all of its input at once, which `limits.pipelineRows` bounds. */
export function allAtOnce(name: string, limits: Limits, transform: (rows: Row[]) => Task<readonly Row[]>): Stage {
  return {
    kind: 'stage',
    describe: () => `${name}, holding every row`,
    open(next) {
      const held: Row[] = [];
      const { push } = collector(held, `The input of ${name}`);
      return {
        push(rows) {
          checkRows(held.length + rows.length, limits, `The input of ${name}`);
          return push(rows);
        },
        *end(): Task<void> {
          yield* finish(yield* transform(held), next);
        },
      };
    },
  };
}

export function checkRows(count: number, limits: Limits, subject: string): void {
  if (count > limits.pipelineRows) throw limitExceeded(limits, 'pipelineRows', subject);
}

/** Like `map`, but it gives way, and stops before the heap is full. */
export function* mapPaced<T, U>(items: readonly T[], make: (item: T, index: number) => U): Task<U[]> {
  const checkHeap = guardFor('The work of a stage');
  const made: U[] = [];
  for (let i = 0; i < items.length; i++) {
    made.push(make(items[i], i));
    if (i % STRIDE < STRIDE - 1) continue;
    checkHeap();
    yield;
  }
  return made;
}
