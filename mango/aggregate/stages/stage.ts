/**
 * The contract of a stage. Rows are pushed through in batches, so that `$facet` can hand one batch to several branches.
 * 1. A batch has at most `BATCH` rows, and ends early once what was made for it weighs `BATCH_BYTES`.
 * 2. A stage charges the run's budget for each row that it holds, or has made and not yet passed on.
 * 3. A stage yields now and then, which lets its run give way, and waits only to read what it joins.
 */
import { BATCH_BYTES, limitExceeded, type Task } from '../../../base/index.js';
import type { PlanStep } from '../../types.js';
import type { Environment } from '../expressions/scope.js';
import type { Grouping } from '../grouping.js';
import { ENTRY_BYTES, Holding } from '../memory.js';
import type { Path } from '../paths.js';
import type { SortOrder } from '../sort-keys.js';
import { BATCH, STRIDE } from '../sources/passing.js';
import type { Push, Source } from '../sources/source.js';
import type { Row } from '../values.js';

export interface Run {
  /** Lends the source to `use`, which may be started over if the source has to be repaired. */
  read<T>(use: (source: Source) => Task<T>): Task<T>;
}

export interface Sink {
  readonly push: Push;
  /** Comes once, after the last `push`. A stage that held rows back passes them on now. */
  end(): Task<void>;
}

export interface Stage {
  readonly kind: PlanStep['kind'];
  /** What it does, for `explain`. */
  readonly detail: string | ((source: Source) => Task<string>);
  open(next: Sink, run: Run): Sink;
  /** Set if it takes each row alone, and keeps their order: whether it then gives exactly one row for each. */
  readonly perRow?: 'one' | 'any';
  /** For a stage that makes at most one row of each, and reads nothing else: that function. */
  readonly map?: (row: Row) => Row | undefined;
  /** The fields that it reads or passes on, if later stages read only `after`. There is no list if it may be any. */
  readonly needs?: (after: readonly Path[]) => readonly Path[] | undefined;
  /** For a join: reads ahead what these rows will ask for. */
  readonly prefetch?: (rows: readonly Row[], run: Run) => Task<void>;
  /** For an `$unwind` with no options: its path. */
  readonly unwinds?: Path;
  /** For a `$project` that only keeps and renames fields: the field of its input that a path of its output holds. */
  readonly originOf?: (path: Path) => Path | undefined;
  readonly grouping?: Grouping;
  readonly order?: SortOrder;
  /** For `$skip` and `$limit`: the positions that it keeps. */
  readonly slice?: { readonly from: number; readonly to: number };
  /** The pipelines of a `$facet`, by name. */
  readonly branches?: ReadonlyMap<string, readonly Stage[]>;
}

/** How many rows these stages read, at most. */
export function rowsWanted(stages: readonly Stage[]): number {
  let skipped = 0;
  for (const { slice, perRow } of stages) {
    if (slice && slice.to < Infinity) return skipped + slice.to;
    if (slice) skipped += slice.from;
    else if (perRow !== 'one') break;
  }
  return Infinity;
}

export function chain(stages: readonly Stage[], last: Sink, run: Run): Sink {
  return stages.reduceRight((next, stage) => stage.open(next, run), last);
}

/** Pushes rows that `holding` has charged for, and ends. It lets go of each batch, since later stages charge for it. */
export function* finish(rows: Row[], holding: Holding, next: Sink): Task<void> {
  rows.reverse();
  for (let isWanted = true; isWanted && rows.length > 0; yield) {
    holding.release(Math.floor(holding.bytes * Math.min(BATCH / rows.length, 1)));
    isWanted = yield* next.push(rows.splice(-BATCH).reverse());
  }
  holding.release();
  yield* next.end();
}

/** A sink that keeps what it gets. */
export function collector(rows: Row[], holding: Holding): Sink {
  return {
    // biome-ignore lint/correctness/useYield: it never has to pause.
    *push(batch): Task<boolean> {
      for (let i = 0; i < batch.length; i++) {
        holding.keep(batch[i]);
        rows.push(batch[i]);
      }
      return true;
    },
    *end() {},
  };
}

/** What `stages` make of some rows. `holding` is charged for it. */
export function* applied(stages: readonly Stage[], rows: readonly Row[], holding: Holding, run: Run): Task<Row[]> {
  const result: Row[] = [];
  const sink = chain(stages, collector(result, holding), run);
  for (let from = 0; from < rows.length; from += BATCH) {
    if (!(yield* sink.push(rows.length <= BATCH ? rows : rows.slice(from, from + BATCH)))) break;
    yield;
  }
  yield* sink.end();
  return result;
}

/** The rows that a stage has made, and not yet passed on. */
export class Outbox {
  private rows: Row[] = [];

  /** The stage charges `holding` for what it makes. */
  constructor(
    private readonly next: Sink,
    readonly holding: Holding,
  ) {}

  /** Gives whether it is time to `flush`. */
  add(row: Row): boolean {
    return this.rows.push(row) >= BATCH || this.holding.bytes >= BATCH_BYTES;
  }

  *flush(): Task<boolean> {
    const { rows, holding } = this;
    this.rows = [];
    holding.charge(rows.length * ENTRY_BYTES);
    const isWanted = rows.length === 0 || (yield* this.next.push(rows));
    holding.release();
    yield;
    return isWanted;
  }
}

/** `map` charges `holding` for the values that it computes. */
export function rowByRow(
  { kind, detail, ...traits }: Omit<Stage, 'open' | 'map'>,
  holding: Holding,
  map: (row: Row) => Row | undefined,
): Stage {
  /** Gives how far it got, as a negative number if the batch is full. A loop runs faster outside a generator. */
  function mapStride(rows: readonly Row[], from: number, outbox: Outbox): number {
    const to = Math.min(from + STRIDE, rows.length);
    for (let i = from; i < to; i++) {
      const made = map(rows[i]);
      if (made && outbox.add(made)) return -(i + 1);
    }
    return to;
  }
  return {
    kind,
    detail,
    perRow: kind === 'filter' ? 'any' : 'one',
    ...traits,
    map(row) {
      const made = map(row);
      holding.release();
      return made;
    },
    open(next) {
      const outbox = new Outbox(next, holding);
      return {
        *push(rows): Task<boolean> {
          for (let at = 0; at < rows.length; yield) {
            const reached = mapStride(rows, at, outbox);
            at = Math.abs(reached);
            if ((reached < 0 || at === rows.length) && !(yield* outbox.flush())) return false;
          }
          return true;
        },
        end: () => next.end(),
      };
    },
  };
}

/** A stage that needs all of its input at once, which `limits.pipelineRows` bounds. `transform` charges for what it adds. */
export function allAtOnce(
  name: string,
  { rules: { limits }, memory }: Environment,
  transform: (rows: Row[], holding: Holding) => Task<Row[]>,
): Stage {
  return {
    kind: 'stage',
    detail: `${name}, holding every row`,
    open(next) {
      const held: Row[] = [];
      const holding = new Holding(memory);
      const { push } = collector(held, holding);
      return {
        push(rows) {
          if (held.length + rows.length > limits.pipelineRows) {
            throw limitExceeded(limits, 'pipelineRows', `The input of ${name}`);
          }
          // Each of these stages also makes a sort key and a copy of every row.
          holding.charge(rows.length * 3 * ENTRY_BYTES);
          return push(rows);
        },
        *end(): Task<void> {
          yield* finish(yield* transform(held.splice(0), holding), holding, next);
        },
      };
    },
  };
}
