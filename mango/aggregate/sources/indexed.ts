/** The documents of one snapshot, by its indexes and columns. There is one collection, so every name means it. */
import { isDesignId, type JsonObject, Pacer, run, type Task, wait } from '../../../base/index.js';
import { retry } from '../../../btree/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { toSelector } from '../../clause.js';
import { type ColumnBatch, ColumnCursor } from '../../columns/scan.js';
import type { DocumentRef } from '../../documents.js';
import { explain } from '../../explain/explain.js';
import { analyzed, stepsOf } from '../../explain/steps.js';
import { type Field, ID } from '../../field.js';
import { buildPlan } from '../../plan/build.js';
import type { ModeContext } from '../../plan/catalog.js';
import type { ColumnScan } from '../../plan/plan.js';
import { put } from '../../project.js';
import { NO_LIMIT } from '../../request.js';
import { Execution } from '../../run/execution.js';
import { noteRun } from '../../run/report.js';
import { MAX_CACHED } from '../../run/scans.js';
import type { Explanation } from '../../types.js';
import { type Filter, NO_FILTER } from '../filter.js';
import { isIdPath, type Path } from '../paths.js';
import type { Row } from '../values.js';
import { keptHash } from './join-hash.js';
import { BATCH, pushPassing } from './passing.js';
import { type Access, Planning, type Route } from './planning.js';
import type { KeptHash, Push, Scan, Source } from './source.js';
import { planTop, type Read, scanTop } from './top.js';

export const indexedSource = (context: ModeContext): Source => new IndexedSource(new Planning(context));

class IndexedSource implements Source {
  readonly isDatabase = true;
  readonly isResident: boolean;
  private readonly context: ModeContext;

  constructor(private readonly planning: Planning) {
    this.context = planning.context;
    this.isResident = this.context.catalog.documents.coldShare === 0;
  }

  *scan(scan: Scan, push: Push): Task<void> {
    const { planning } = this;
    if (scan.probe && isIdPath(scan.probe.path)) return yield* this.readByIds(scan.probe.keys, scan.filter, push);
    const access = yield* planning.access(scan);
    const { columns, fields = [], residue } = access;
    if (columns) return yield* this.readColumns(access, (batch) => pushPassing(rowsOf(batch, fields), residue, push));
    const read: Read = (route, into, size) => this.read(route, access, into, size);
    const top = yield* planTop(scan, access, planning);
    if (top && (yield* scanTop(top, access, planning, read, push))) return;
    yield* read(access, push, scan.isOrdered ? scan.count : undefined);
  }

  *count(filter: Filter): Task<number | undefined> {
    const { residue, path, query } = yield* this.planning.access({ filter, paths: [] });
    if (residue !== NO_FILTER) return undefined;
    const execution = new Execution(this.context);
    const count = yield* execution.count(yield* buildPlan(path, query, this.context), NO_LIMIT);
    noteRun(query, path, execution, count, this.context);
    return count;
  }

  *scanColumns(scan: Scan, take: (batch: ColumnBatch) => Task<void>): Task<boolean> {
    const access = yield* this.planning.access(scan, true);
    const { columns, residue, fields = [] } = access;
    const isAsAsked = scan.paths?.every((path, i) => path.join('.') === fields[i]?.path.join('.'));
    if (!columns || residue !== NO_FILTER || !isAsAsked) return false;
    yield* this.readColumns(access, function* (batch): Task<boolean> {
      yield* take(batch);
      return true;
    });
    return true;
  }

  *indexFor(path: Path, filter: Filter): Task<string | undefined> {
    if (isIdPath(path)) return ID.name;
    const name = this.planning.translator.fieldOf(path)?.name;
    // With a key that no document has, what is left is what every probe would read in vain: the arrays in that field.
    const { scans, size } = (yield* this.planning.access({ filter, probe: { path, keys: [-Number.MAX_VALUE] } })).path;
    const isProbed = scans.every(({ index, allowed }) => {
      const column = index.layout.columns.findIndex(({ field }) => field.name === name);
      return column >= 0 && allowed.some(({ fixed }) => fixed > column);
    });
    return isProbed && size <= BATCH ? scans[0].index.layout.definition?.name : undefined;
  }

  keptHash(path: Path, filter: Filter): KeptHash | undefined {
    return this.isResident ? keptHash(this.context.catalog.documents, path, filter) : undefined;
  }

  async explain(scan: Scan, analyze: boolean): Promise<Explanation> {
    const { context, planning } = this;
    const explaining = function* (): Task<Explanation> {
      const access = yield* planning.access(scan, true);
      const route = (yield* planTop(scan, access, planning)) ?? access;
      // Among plans in no order, `explain` would choose one for the order of a `find`.
      const plan = access.columns ?? (yield* buildPlan(route.path, route.query, context));
      const tree = stepsOf(plan, analyze ? yield* analyzed(plan, context) : undefined);
      const request: JsonObject = { selector: toSelector(access.query.selector) };
      const whole = yield* wait(explain(request, route.query, context, false));
      return { ...whole, plan: { rejected: [], ...whole.plan, tree, analyzed: analyze } };
    };
    return run(explaining(), new Pacer(context.signal));
  }

  /** Its batches start at `size` and grow, so that little is read past a limit. */
  private *read(route: Route, { residue, fields }: Access, push: Push, size: number = Infinity): Task<boolean> {
    if (route.path.size === 0) return true;
    const execution = new Execution(this.context);
    const cursor = execution.open(yield* this.planning.planOf(route));
    let [isWanted, found] = [true, 0];
    for (let count = size; isWanted && !cursor.isDone; count *= 2) {
      const entries = yield* cursor.next(Math.min(count, execution.batch));
      found += entries.length;
      isWanted = yield* pushPassing(
        entries.map(({ doc }) => doc as Row),
        residue,
        push,
      );
      yield;
    }
    noteRun(route.query, route.path, execution, found, this.context, fields);
    return isWanted;
  }

  private *readColumns(
    { query, path, columns, fields = [] }: Access,
    take: (batch: ColumnBatch) => Task<boolean>,
  ): Task<void> {
    const plan = columns as ColumnScan;
    const wanted = fields.map((field) => plan.fields.findIndex(({ name }) => name === field.name));
    const cursor = new ColumnCursor(plan, this.context.catalog.documents, new Execution(this.context));
    while (!cursor.isDone) {
      const { positions, columns: all } = yield* cursor.nextBatch();
      if (positions.length > 0 && !(yield* take({ positions, columns: wanted.map((i) => all[i]) }))) break;
      yield;
    }
    noteRun(query, path, { keys: 0, docs: path.size }, path.size, this.context, fields);
  }

  /** To look each id up takes a fraction of the time that planning a range for each would. */
  private *readByIds(keys: readonly unknown[], filter: Filter, push: Push): Task<void> {
    const { documents } = this.context.catalog;
    const rows: DocumentRef[] = [];
    for (let i = 0; i < keys.length; i++) {
      const id = keys[i];
      if (typeof id !== 'string' || isDesignId(id)) continue;
      const found = retry(() => documents.byId.seek((row) => compareByCodePoint(row.id, id) < 0));
      const row = found instanceof Promise ? yield* wait(found) : found;
      if (row?.id === id) rows.push(row);
      if (i % BATCH === BATCH - 1) yield;
    }
    this.context.onRun?.({ indexes: [], keys: keys.length, docs: rows.length, suggestion: undefined });
    for (let from = 0, size = 0; from < rows.length; from += size) {
      size = documents.batchSize;
      const docs = yield* wait(documents.read(rows.slice(from, from + size), rows.length > MAX_CACHED));
      if (
        !(yield* pushPassing(
          docs.filter((doc) => doc !== undefined),
          filter,
          push,
        ))
      )
        return;
    }
  }
}

/** Rows that have only `fields`. */
function rowsOf({ positions, columns }: ColumnBatch, fields: readonly Field[]): Row[] {
  return Array.from(positions, (position) => {
    const row = {};
    for (let i = 0; i < fields.length; i++) {
      const value = columns[i].at(position);
      if (value !== undefined) put(row, fields[i].path, value);
    }
    return row;
  });
}
