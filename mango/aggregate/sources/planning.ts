/** Plans the scans of one snapshot, with the planner that `find` uses. */
import type { Task } from '../../../base/index.js';
import { allOf, type Clause, EVERYTHING, hasValue, leavesOf } from '../../clause.js';
import { type Field, ID } from '../../field.js';
import type { SortField } from '../../order.js';
import type { AccessPath } from '../../plan/access-path.js';
import { buildPlan, paged } from '../../plan/build.js';
import { type ModeContext, sizeOf } from '../../plan/catalog.js';
import { columnScanFor } from '../../plan/full-scan.js';
import type { ColumnScan, Plan } from '../../plan/plan.js';
import { choosePath, chosenPath } from '../../plan/planner.js';
import { NO_LIMIT, parseQuery, type Query } from '../../request.js';
import { conditionsIn, type Filter, NO_FILTER } from '../filter.js';
import { outermost, type Path } from '../paths.js';
import { ArrayCensus } from './array-census.js';
import type { Scan } from './source.js';
import { queryOf, Translator } from './translate.js';

/** A Mango query, and the way to its matches. */
export interface Route {
  readonly query: Query;
  readonly path: AccessPath;
}

/** A route to at least the documents of a scan. */
export interface Access extends Route {
  /** What those documents have yet to pass. */
  readonly residue: Filter;
  /** The fields that are read, of which columns are wanted. */
  readonly fields: readonly Field[] | undefined;
  /** Set if the database has those columns, and they are the quickest way. */
  readonly columns: ColumnScan | undefined;
  /** The fields that the planner might have made more of, had they been known to be flat. */
  readonly doubtful: readonly Field[];
}

const BY_ID: readonly SortField[] = [{ field: ID, descending: false }];

/** A scan that stops after some matches is taken to read this many documents for each. */
const READS_PER_MATCH = 64;

export class Planning {
  readonly context: ModeContext;
  readonly translator: Translator;
  private readonly census: ArrayCensus;
  private readonly everything: Query;
  /** While a scan is being planned: the fields whose flatness matters, and is not known. */
  private doubtful = new Map<string, Field>();

  constructor(context: ModeContext) {
    // Strict mode is about how CouchDB plans a `find`.
    this.context = context.mode.strict ? { ...context, mode: { ...context.mode, strict: false } } : context;
    this.census = new ArrayCensus(context.catalog.documents);
    this.translator = new Translator(context.mode, (field) => this.isFlat(field));
    this.everything = parseQuery({ selector: {} }, context.mode, NO_LIMIT);
  }

  *route(selector: Clause, more?: Partial<Query>): Task<Route> {
    const query = { ...this.everything, selector, ...more };
    return { query, path: chosenPath(yield* choosePath(query, this.context, 'scan')) };
  }

  *planOf({ query, path }: Route): Task<Plan> {
    return paged(yield* buildPlan(path, query, this.context), { ...query, fields: undefined });
  }

  /** Unless it is `forExplain`, it counts toward a census of the fields that it is in doubt about. */
  *access(scan: Scan, forExplain: boolean = false): Task<Access> {
    let first = yield* this.accessAsKnown(scan);
    const { doubtful } = first;
    if (doubtful.length === 0) return first;
    const indexed = doubtful.filter((field) => this.isIndexed(field));
    const reached = yield* this.reachedAmong(indexed, scan.filter);
    if (reached.length > 0) first = yield* this.accessAsKnown(scan, reached);
    const { path, query } = first;
    const reads = forExplain ? 0 : Math.min(path.size, READS_PER_MATCH * query.limit);
    // An index may spare this very query its reading. Columns help only those that come later.
    this.census.waste(indexed, reads);
    yield* this.census.refresh(doubtful);
    const others = doubtful.filter((field) => !indexed.includes(field));
    if (path.isFullScan) this.census.waste(others, reads);
    const isSettled = (field: Field): boolean => this.census.isFlat(field);
    return doubtful.some(isSettled) ? yield* this.accessAsKnown(scan, reached) : first;
  }

  /** Whether `field` is known to hold no arrays. */
  isFlat(field: Field): boolean {
    if (field.name === ID.name || this.census.isFlat(field)) return true;
    const isInFilter = ({ field: { name } }: { field: Field }): boolean => name === field.name;
    // A clause can spell out the arrays of a top-level field, but it then no longer implies a partial index's filter.
    const matters =
      field.path.length > 1 ||
      this.context.catalog.indexes.some(({ layout }) => leavesOf(layout.filter).some(isInFilter));
    if (matters) this.doubtful.set(field.name, field);
    return false;
  }

  /** Whether every document that passes `selector` is sure to have `field`, by counts that read no document. */
  *isEverywhere(field: Field, selector: Clause): Task<boolean> {
    const countOf = function* (routing: Task<Route>): Task<number> {
      const { path } = yield* routing;
      return path.filter.length === 0 && !path.hasRepeats ? path.size : Number.NaN;
    };
    const all = selector === EVERYTHING ? sizeOf(this.context.catalog) : yield* countOf(this.route(selector));
    return all >= 0 && all === (yield* countOf(this.route(allOf([selector, hasValue(field)]))));
  }

  /** The dotted fields that an index shows to be in every document which passes the filter's tests of top-level fields. */
  private *reachedAmong(fields: readonly Field[], filter: Filter): Task<Field[]> {
    const $and = conditionsIn(filter.query).filter((condition) => !/^\$|\./.test(Object.keys(condition)[0]));
    const { clause } = this.translator.query({ $and });
    const reached: Field[] = [];
    for (const field of fields)
      if (field.path.length > 1 && (yield* this.isEverywhere(field, clause))) reached.push(field);
    return reached;
  }

  private *accessAsKnown(scan: Scan, reached?: readonly Field[]): Task<Access> {
    const { filter, isOrdered, sortedBy, count = NO_LIMIT } = scan;
    this.doubtful = new Map();
    const translator = new Translator(this.context.mode, (field) => this.isFlat(field), reached);
    const { clause, isExact } = translator.query(queryOf(scan));
    const residue = isExact ? NO_FILTER : filter;
    const wanted = scan.paths && residue.paths && this.fieldsFor([...scan.paths, ...residue.paths]);
    const sortField = sortedBy && this.translator.fieldOf(sortedBy.path);
    if (sortField) this.isFlat(sortField);
    const doubtful = [...this.doubtful.values()];
    const isSafe = wanted?.every((field) => field.path.length === 1 || this.census.isFlat(field));
    const route = yield* this.route(clause, {
      sort: isOrdered ? BY_ID : [],
      limit: isOrdered && isExact ? count : NO_LIMIT,
      fields: isSafe ? wanted : undefined,
    });
    const mayReadColumns = wanted && isSafe && !isOrdered && route.path.isFullScan;
    const columns = mayReadColumns ? columnScanFor(route.path, undefined, wanted, this.context) : undefined;
    return { ...route, residue, fields: wanted ?? (sortField ? [sortField] : undefined), columns, doubtful };
  }

  /** The fields that hold `paths`. A path that runs through arrays is read from its top-level field. */
  private fieldsFor(paths: readonly Path[]): Field[] | undefined {
    const readable = paths.map((path) => {
      const field = this.translator.fieldOf(path);
      return field && (path.length === 1 || this.isFlat(field) || !this.census.hasArrays(field)) ? path : [path[0]];
    });
    const fields = outermost(readable).map((path) => this.translator.fieldOf(path));
    return fields.every((field) => field !== undefined) ? fields : undefined;
  }

  private isIndexed({ name }: Field): boolean {
    return this.context.catalog.indexes.some(({ layout: { columns, filter } }) =>
      [...columns, ...leavesOf(filter)].some(({ field }) => field.name === name),
    );
  }
}
