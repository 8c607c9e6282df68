import { Budget, type Json, type Task } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import { ColumnCursor, RankedCursor } from '../columns/scan.js';
import type { Documents } from '../documents.js';
import { collationOf } from '../layout.js';
import { keyOrder, type SortKey } from '../order.js';
import { type Catalog, type ModeContext, THRESHOLDS } from '../plan/catalog.js';
import type { Plan, WithTail } from '../plan/plan.js';
import { projectionOf } from '../project.js';
import type { Rules } from '../selector.js';
import { MergeCursor, TailCursor, UnionCursor } from './combine.js';
import { type Cursor, type RunState, skipCheaply } from './cursor.js';
import { FilterCursor, PageCursor, ProjectCursor } from './pipes.js';
import { ReorderCursor } from './reorder.js';
import { FetchCursor, IndexCursor } from './scans.js';
import { SortCursor } from './sort.js';
import { TableCursor } from './table.js';

/** One run of a plan. It opens a cursor for each operator, and counts what they read. */
export class Execution implements RunState {
  readonly rules: Rules;
  readonly compare: Compare<Json>;
  readonly batch: number;
  keys = 0;
  docs = 0;
  readonly isResident: boolean;
  isOutOfOrder = false;
  cutoff: SortKey | undefined;
  private readonly catalog: Catalog | undefined;
  private ownBudget: Budget | undefined;

  /** `observe` may put a cursor of its own around that of each operator. */
  constructor(
    { catalog, mode, thresholds = THRESHOLDS }: Partial<ModeContext> & Pick<ModeContext, 'mode'>,
    private readonly observe: (cursor: Cursor, plan: Plan) => Cursor = asItIs,
  ) {
    this.rules = mode;
    this.compare = collationOf(mode).compare;
    this.batch = Math.min(thresholds.batch, catalog?.documents.batchSize ?? thresholds.batch);
    this.isResident = catalog?.documents.coldShare === 0;
    this.catalog = catalog;
  }

  /** The budget is made on first use, since most queries hold no more than a batch. */
  get budget(): Budget {
    this.ownBudget ??= new Budget(
      'The answer',
      'Give the query a limit, or read it with stream and index its sort fields.',
    );
    return this.ownBudget;
  }

  /** Only a plan that reads nothing but sources may run with no catalog. */
  private get documents(): Documents {
    return (this.catalog as Catalog).documents;
  }

  open(plan: Plan): Cursor {
    return this.observe(this.cursorFor(plan), plan);
  }

  /** How many entries `plan` gives, up to `most`. It holds none of them. */
  *count(plan: Plan, most: number): Task<number> {
    const cursor = this.open(plan);
    let count = yield* skipCheaply(cursor, most);
    while (count < most && !cursor.isDone) {
      count += (yield* cursor.next(Math.min(most - count, this.batch))).length;
      yield;
    }
    return Math.min(count, most);
  }

  private cursorFor(plan: Plan): Cursor {
    switch (plan.kind) {
      case 'indexScan':
        return new IndexCursor(plan, this);
      case 'tableScan':
        return new TableCursor(plan, this.documents, this);
      case 'columnScan':
        return new ColumnCursor(plan, this.documents, this);
      case 'rankedScan':
        return new RankedCursor(plan, this.documents, this);
      case 'source':
        return plan.open(this);
      case 'merge':
        return new MergeCursor(
          plan.inputs.flatMap((input) => this.orderedRuns(input)),
          keyOrder(plan.order, this.compare),
          this,
        );
      case 'union':
        return new UnionCursor(
          plan.inputs.map((input) => this.open(input)),
          this,
        );
      case 'fetch':
        return new FetchCursor(this.open(plan.input), this.documents, this);
      case 'filter':
        return new FilterCursor(this.open(plan.input), plan, this);
      case 'reorder':
        return new ReorderCursor(this.open(plan.input), plan, this);
      case 'sort':
        return new SortCursor(this.open(plan.input), plan, this);
      case 'tail':
        return new TailCursor(this.open(plan.input), () => this.openTail(plan));
      case 'page':
        return new PageCursor(this.open(plan.input), plan, this);
      case 'project':
        return new ProjectCursor(this.open(plan.input), projectionOf(plan.fields));
    }
  }

  private *openTail(plan: WithTail): Task<Cursor> {
    // The tail's order has other fields than the one in which the cutoff was found.
    this.cutoff = undefined;
    return this.open(yield* plan.planTail());
  }

  private orderedRuns(plan: Plan): Cursor[] {
    if (plan.kind !== 'indexScan') return [this.open(plan)];
    return plan.scan.ranges.map((range) => this.observe(new IndexCursor(plan, this, [range]), plan));
  }
}

const asItIs = (cursor: Cursor): Cursor => cursor;
