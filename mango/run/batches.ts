/** Answers that are read a batch at a time. */
import { type Doc, Pacer, run, throwIfAborted } from '../../base/index.js';
import type { Field } from '../field.js';
import type { AccessPath } from '../plan/access-path.js';
import { buildPlan, paged } from '../plan/build.js';
import type { ModeContext } from '../plan/catalog.js';
import type { Purpose } from '../plan/goal.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import type { Query } from '../request.js';
import { outputOf } from './answer.js';
import type { Cursor } from './cursor.js';
import { Execution } from './execution.js';
import { noteRun } from './report.js';

/** The documents of a cursor, a batch at a time. */
export async function* inBatches(
  cursor: Cursor,
  size: number,
  signal: AbortSignal | undefined,
): AsyncGenerator<readonly Doc[]> {
  const pacer = new Pacer(signal);
  while (!cursor.isDone) {
    throwIfAborted(signal);
    const entries = await run(cursor.next(size), pacer);
    if (entries.length > 0) yield entries.map(outputOf);
    if (pacer.isDue) await pacer.pause();
  }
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

/** `fields` are those that the caller reads, if columns could give them. */
export async function* batchesOf(
  path: AccessPath,
  query: Query,
  context: ModeContext,
  pacer: Pacer,
  fields?: readonly Field[],
): AsyncGenerator<readonly Doc[]> {
  const execution = new Execution(context);
  const cursor = execution.open(paged(await run(buildPlan(path, query, context), pacer), query));
  let returned = 0;
  try {
    for await (const batch of inBatches(cursor, execution.batch, context.signal)) {
      returned += batch.length;
      yield batch;
    }
  } finally {
    noteRun(query, path, execution, returned, context, fields);
  }
}
