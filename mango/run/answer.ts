/** Answers to `find`, `count` and `stream`, in CouchDB's shapes. */
import { type Doc, HeapGuard, Pacer, run, type Task, throwIfAborted } from '../../base/index.js';
import { writeBookmark } from '../bookmark.js';
import { NOTHING } from '../clause.js';
import { type ColumnBatch, ColumnCursor } from '../columns/scan.js';
import { Vector } from '../columns/vector.js';
import type { Field } from '../field.js';
import { keyOrder, type SortKey, valuesOf } from '../order.js';
import type { AccessPath } from '../plan/access-path.js';
import { buildPlan, paged } from '../plan/build.js';
import type { ModeContext } from '../plan/catalog.js';
import { columnScanFor, noteScan } from '../plan/full-scan.js';
import { type Choice, choosePath, chosenPath, type Purpose } from '../plan/planner.js';
import type { Query } from '../request.js';
import { examinedTooMany, executionStats } from '../stats.js';
import type { FindResponse } from '../types.js';
import { MANY_EXAMINED, sortLeftOut } from '../warnings.js';
import type { Cursor, Entry } from './cursor.js';
import { Execution } from './execution.js';
import { leftOutByIndex } from './left-out.js';

export type { ModeContext };

/** `choice` is for tests, which force each plan in turn. */
export async function answerFind(query: Query, context: ModeContext, choice?: Choice): Promise<FindResponse<Doc>> {
  return run(finding(query, context, choice), new Pacer(context.signal));
}

function* finding(query: Query, context: ModeContext, forced: Choice | undefined): Task<FindResponse<Doc>> {
  const started = query.wantsStats ? performance.now() : 0;
  const choice = forced ?? (yield* choosePath(query, context, 'find'));
  const path = chosenPath(choice);
  const isImpossible = path.scans.every(({ allowed }) => allowed.length === 0);
  if (query.selector === NOTHING || (isImpossible && !query.wantsStats)) return { docs: [] };

  const execution = new Execution(context);
  const found = yield* collect(execution.open(paged(yield* buildPlan(path, query, context), query)), execution.batch);
  noteScan(path, execution.docs, context);
  const keyOf = ({ doc, id }: Entry): SortKey => ({ values: valuesOf(path.order.by, doc), id });
  if (execution.isOutOfOrder) {
    const compare = keyOrder(path.order, execution.compare);
    found.sort((a, b) => compare(keyOf(a), keyOf(b)));
  }
  const last = found.at(-1);
  const answer: FindResponse<Doc> = {
    docs: found.map(outputOf),
    bookmark: last ? writeBookmark(path.order, keyOf(last)) : query.bookmark,
  };
  const { keys, docs, lacking } = execution;
  if (query.wantsStats) answer.execution_stats = executionStats(keys, docs, found.length, started);
  const warnings = [...choice.warnings];
  if (examinedTooMany(docs, found.length)) warnings.push(MANY_EXAMINED);
  if (choice.goal.optional.length > 0 && !context.mode.strict) {
    const warning = lacking.length > 0 ? sortLeftOut(lacking, true) : yield* leftOutByIndex(path, query, context);
    if (warning) warnings.push(warning);
  }
  if (warnings.length > 0) answer.warning = warnings.join('\n');
  return answer;
}

export const outputOf = ({ projected, doc }: Entry): Doc => (projected ?? doc) as Doc;

/** All that is left of a cursor. */
export function* collect(cursor: Cursor, batch: number): Task<Entry[]> {
  const found = cursor.isDone ? [] : yield* cursor.next(batch);
  let guard: HeapGuard | undefined;
  while (!cursor.isDone) {
    yield;
    for (const entry of yield* cursor.next(batch)) found.push(entry);
    if (found.length < batch) continue;
    guard ??= new HeapGuard('The answer', 'Give the query a limit, or read it with stream.');
    guard.check();
  }
  return found;
}

export async function answerCount(query: Query, context: ModeContext): Promise<number> {
  return run(counting(query, context), new Pacer(context.signal));
}

function* counting(query: Query, context: ModeContext): Task<number> {
  const path = chosenPath(yield* choosePath(query, context, 'count'));
  const execution = new Execution(context);
  const count = yield* execution.count(yield* buildPlan(path, query, context), query.skip + query.limit);
  noteScan(path, execution.docs, context);
  return Math.max(0, count - query.skip);
}

/** The documents of the answer, a batch at a time. With `scan`, they come in whatever order is quickest. */
export async function* answerInBatches(
  query: Query,
  context: ModeContext,
  purpose: Extract<Purpose, 'find' | 'scan'> = 'find',
): AsyncGenerator<readonly Doc[]> {
  const pacer = new Pacer(context.signal);
  yield* batchesOf(chosenPath(await run(choosePath(query, context, purpose), pacer)), query, context, pacer);
}

async function* batchesOf(
  path: AccessPath,
  query: Query,
  context: ModeContext,
  pacer: Pacer,
  fields?: readonly Field[],
): AsyncGenerator<readonly Doc[]> {
  const execution = new Execution(context);
  const cursor = execution.open(paged(await run(buildPlan(path, query, context), pacer), query));
  while (!cursor.isDone) {
    throwIfAborted(context.signal);
    const entries = await run(cursor.next(execution.batch), pacer);
    if (entries.length > 0) yield entries.map(outputOf);
    if (pacer.isDue) await pacer.pause();
  }
  noteScan(path, execution.docs, context, fields);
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
    for await (const docs of batchesOf(path, query, context, pacer, fields)) {
      const positions = new Uint16Array(docs.length).map((_, i) => i);
      yield { positions, columns: fields.map((field) => new Vector(field).fill(positions, docs)) };
    }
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
