/** The answers that are read straight from columns, with no cursor above the scan. */
import { type Doc, Pacer, run, type Task, throwIfAborted } from '../../base/index.js';
import type { Field } from '../field.js';
import { type ModeContext, THRESHOLDS } from '../plan/catalog.js';
import { columnScanFor, noteScan } from '../plan/full-scan.js';
import type { Plan } from '../plan/plan.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import type { Query } from '../request.js';
import { batchesOf } from '../run/batches.js';
import type { Run } from '../run/cursor.js';
import { Execution } from '../run/execution.js';
import { batchOf, type ColumnBatch, ColumnCursor } from './scan.js';

/** For speed only: the documents of `plan`, if it is a column scan in the order of ids, and all are in memory. */
export function* readByColumns(plan: Plan, context: ModeContext, run: Run): Task<Doc[] | undefined> {
  if (plan.kind !== 'page' || plan.limit === 0 || plan.input.kind !== 'sort') return undefined;
  const { input: fetch, order, after } = plan.input;
  if (fetch.kind !== 'fetch' || fetch.input.kind !== 'columnScan' || order.by.length > 0 || after) return undefined;
  const { catalog, thresholds = THRESHOLDS } = context;
  if (catalog.documents.coldShare > 0) return undefined;
  const docs = yield* new ColumnCursor(fetch.input, catalog.documents, run).allById(thresholds.sortedMatches);
  if (docs) return (order.idDescending ? docs.reverse() : docs).slice(plan.skip, plan.skip + plan.limit);
  // The planner's sample missed how many match. The cursors start over, and hold only the page.
  run.keys = 0;
  run.docs = 0;
  return undefined;
}

/**
 * The values of `fields` in every match, in no order. `query` must have no sort, paging or fields of its own.
 * They come from the database's columns if it has them, and are otherwise taken out of the documents.
 */
export async function* answerInColumns(
  query: Query,
  fields: readonly Field[],
  context: ModeContext,
): AsyncGenerator<ColumnBatch> {
  const pacer = new Pacer(context.signal);
  const path = chosenPath(await run(choosePath(query, context, 'scan'), pacer));
  const plan = path.isFullScan ? columnScanFor(path, undefined, fields, context) : undefined;
  if (!plan) {
    for await (const docs of batchesOf(path, query, context, pacer, fields)) yield batchOf(docs, fields);
    return;
  }
  const wanted = fields.map((field) => plan.fields.findIndex(({ name }) => name === field.name));
  const cursor = new ColumnCursor(plan, context.catalog.documents, new Execution(context));
  while (!cursor.isDone) {
    throwIfAborted(context.signal);
    const batch = run(cursor.nextBatch(), pacer);
    const { positions, columns } = batch instanceof Promise ? await batch : batch;
    if (positions.length > 0) yield { positions, columns: wanted.map((i) => columns[i]) };
    if (pacer.isDue) await pacer.pause();
  }
  noteScan(path, path.size, context, fields);
}
