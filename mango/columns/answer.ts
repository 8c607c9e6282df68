/** Gives a pipeline the matches of a query as columns. */
import { Pacer, run, throwIfAborted } from '../../base/index.js';
import type { Field } from '../field.js';
import type { ModeContext } from '../plan/catalog.js';
import { columnScanFor, noteScan } from '../plan/full-scan.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import type { Query } from '../request.js';
import { batchesOf } from '../run/batches.js';
import { Execution } from '../run/execution.js';
import { batchOf, type ColumnBatch, ColumnCursor } from './scan.js';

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
