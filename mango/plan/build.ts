/** Turns the chosen access path into a tree of operators. */
import type { Task } from '../../base/index.js';
import type { Clause } from '../clause.js';
import type { Order } from '../order.js';
import type { Query } from '../request.js';
import type { AccessPath } from './access-path.js';
import { type ModeContext, THRESHOLDS } from './catalog.js';
import { fullScanFor, noteScan } from './full-scan.js';
import { queryForTail } from './goal.js';
import type { ColumnScan, IndexScan, Plan, TableScan } from './plan.js';
import { choosePath, chosenPath } from './planner.js';
import { mixesShapes, type Scan } from './scan.js';

/** The plan that gives the query's page. */
export function paged(matches: Plan, { skip, limit, fields }: Query): Plan {
  const page: Plan = { kind: 'page', input: matches, skip, limit };
  return fields ? { kind: 'project', input: page, fields } : page;
}

/** The plan that gives the query's matches after its bookmark, in order: at least the first `skip + limit`. */
export function* buildPlan(path: AccessPath, query: Query, context: ModeContext): Task<Plan> {
  const { tail } = path;
  if (tail && query.after && query.after.values[0] === undefined) return yield* tailOf(path, query, context);
  const { thresholds = THRESHOLDS } = context;
  const isLarge = path.isFullScan && path.size >= thresholds.tableScan;
  const fullScan = isLarge && (yield* fullScanFor(path, query.skip + query.limit, context));
  const builder = new Builder(path, query, context);
  const input = fullScan ? builder.overTable(fullScan) : builder.overIndexes();
  return tail ? { kind: 'tail', input, ...tail, planTail: () => tailOf(path, query, context) } : input;
}

function* tailOf(head: AccessPath, whole: Query, context: ModeContext): Task<Plan> {
  const query = queryForTail(whole, head);
  const path = chosenPath(yield* choosePath(query, context, 'find'));
  // A tail is mostly short, so a full scan for it is likely to read every document.
  noteScan(path, path.size, context);
  return yield* buildPlan(path, query, context);
}

class Builder {
  /** Whether a document that is read may be newer than its row. */
  private readonly mayChange: boolean;

  constructor(
    private readonly path: AccessPath,
    private readonly query: Query,
    private readonly context: ModeContext,
  ) {
    this.mayChange = context.catalog.documents.isHosted && !path.isCovering;
  }

  overTable(scan: TableScan | ColumnScan): Plan {
    const { after } = this.query;
    const { order, ordering } = this.path;
    const isById = ordering !== 'none' && order.by.length === 0 && !after;
    if (scan.kind === 'columnScan' && isById && !this.mayChange && this.context.catalog.documents.coldShare === 0) {
      return { kind: 'rankedScan', scan, descending: order.idDescending };
    }
    const matches = this.filtered(scan.kind === 'tableScan' ? scan : { kind: 'fetch', input: { ...scan, after } }, []);
    return ordering === 'none' ? matches : this.sorted(matches, false);
  }

  overIndexes(): Plan {
    const { order, ordering, filter, scans } = this.path;
    const { after, skip, limit } = this.query;
    switch (ordering) {
      case 'none':
        return this.matches(this.rows());
      case 'inOrder': {
        const isKeyed = after !== undefined || this.mayChange;
        return this.reordered(this.matches(this.rows(isKeyed ? { order, after } : undefined)), order);
      }
      case 'merge':
        return this.reordered(this.matches({ kind: 'merge', inputs: this.scans({ order, after }), order }), order);
      case 'sortIds': {
        const isFinal = filter.length === 0 && !this.mayChange;
        const kept = isFinal ? skip + limit : Number.POSITIVE_INFINITY;
        const input = this.rows();
        return this.matches({
          kind: 'sort',
          input,
          order,
          after,
          limit: kept,
          isIncremental: false,
          keepsDocuments: true,
        });
      }
      case 'sort':
        return this.sorted(this.matches(this.rows()), false);
      case 'sortTies': {
        const first = { by: order.by.slice(0, 1), idDescending: order.by[0].descending };
        const inputs = this.scans({ order: first, after, keepsTies: true });
        const rows: Plan = mixesShapes(scans[0]) ? { kind: 'merge', inputs, order: first } : inputs[0];
        return this.sorted(this.reordered(this.matches(rows), first, true), true);
      }
    }
  }

  private scans({ order, after, keepsTies }: Partial<IndexScan> = {}): IndexScan[] {
    const { scans, isCovering } = this.path;
    const descending = (order ?? this.path.order).idDescending;
    // A scan that is read backwards must still come to the rows that lack a field last.
    const inReadingOrder = (scan: Scan): Scan =>
      descending && mixesShapes(scan) ? { ...scan, ranges: [...scan.ranges].sort((a, b) => b.shape - a.shape) } : scan;
    return scans.map((scan) => ({
      kind: 'indexScan',
      scan: inReadingOrder(scan),
      descending,
      isCovering,
      order,
      after,
      keepsTies,
    }));
  }

  private rows(options?: Partial<IndexScan>): Plan {
    const inputs = this.scans(options);
    return this.path.hasRepeats ? { kind: 'union', inputs } : inputs[0];
  }

  private matches(rows: Plan): Plan {
    return this.filtered(this.path.isCovering ? rows : { kind: 'fetch', input: rows });
  }

  private filtered(input: Plan, filter: readonly Clause[] = this.path.filter): Plan {
    const isDecided = filter.length === 0;
    if (isDecided && !this.mayChange) return input;
    const conditions = this.mayChange ? this.everyCondition() : filter;
    return { kind: 'filter', input, conditions, isRecheck: isDecided };
  }

  /** What a document that may be newer than its row must pass all over again. */
  private everyCondition(): Clause[] {
    const { scans, conditions } = this.path;
    const partial = scans.length === 1 ? [scans[0].index.layout.filter] : [];
    return [...conditions, ...partial];
  }

  private reordered(input: Plan, order: Order, keepsAll = false): Plan {
    if (!this.mayChange || order.by.length === 0) return input;
    return { kind: 'reorder', input, order, after: keepsAll ? undefined : this.query.after };
  }

  private sorted(input: Plan, isIncremental: boolean): Plan {
    const { order, size, isCovering } = this.path;
    const { catalog, thresholds = THRESHOLDS } = this.context;
    const { after, skip, limit: pageSize } = this.query;
    const limit = skip + pageSize;
    const batch = Math.min(thresholds.batch, catalog.documents.batchSize);
    // Documents that are all in memory cost nothing to hold.
    const keepsDocuments = isCovering || catalog.documents.coldShare === 0 || Math.min(limit, size) <= batch;
    const sort: Plan = { kind: 'sort', input, order, after, limit, isIncremental, keepsDocuments };
    if (keepsDocuments) return sort;
    const fetch: Plan = { kind: 'fetch', input: sort };
    if (!this.mayChange) return fetch;
    const conditions = this.everyCondition();
    return this.reordered({ kind: 'filter', input: fetch, conditions, isRecheck: true }, order);
  }
}
