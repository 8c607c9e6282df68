import { Pacer, run as runTask, type Task, throwIfAborted, wait } from '../../base/index.js';
import type { Clause } from '../clause.js';
import { ColumnarGroup } from './columnar.js';
import type { Pipeline } from './pipeline.js';
import { Groups, guardGroups, ignoresOrder } from './stages/group.js';
import { compile } from './stages/parse.js';
import { BATCH, chain, collector, feed, finish, type Run, type Scans, type Sink, type Stage } from './stages/stage.js';
import type { Row } from './values.js';

/** Whether the answer is the same whatever the order of the input. */
export function takesAnyOrder(stages: readonly Stage[]): boolean {
  const { grouping, branches } = stages.find(({ each }) => !each) ?? {};
  return branches ? [...branches.values()].every(takesAnyOrder) : grouping !== undefined && ignoresOrder(grouping);
}

function* execute(pipeline: Pipeline, stages: readonly Stage[], last: Sink, run: Run): Task<void> {
  const { scans } = run.source;
  const columnar = scans && ColumnarGroup.of(stages);
  const groups = columnar && (yield* groupColumns(columnar, pipeline.selector, scans));
  if (groups) yield* finish(yield* groups.rows(), chain(columnar.rest, last, run));
  else yield* executeByRows(pipeline, stages, last, run);
}

export function* executeByRows({ selector }: Pipeline, stages: readonly Stage[], last: Sink, run: Run): Task<void> {
  const { source } = run;
  const sink = chain(stages, last, run);
  yield* feed((takesAnyOrder(stages) && source.scans?.documents(selector)) || source.read(selector), sink, run);
  yield* sink.end();
}

/** Gives nothing if it turns out that columns cannot serve. */
function* groupColumns(columnar: ColumnarGroup, selector: Clause, scans: Scans): Task<Groups | undefined> {
  const groups = new Groups(columnar.grouping);
  if (columnar.onlyCounts) {
    const count = yield* wait(scans.count(selector));
    if (count > 0) groups.at(columnar.grouping.keyOf({})).uncounted = count;
    return groups;
  }
  const checkHeap = guardGroups();
  const batches = scans.columns(selector, columnar.fields)[Symbol.asyncIterator]();
  for (let step = yield* wait(batches.next()); !step.done; step = yield* wait(batches.next())) {
    if (!(yield* columnar.add(step.value, groups))) return undefined;
    if (groups.size > BATCH) checkHeap();
  }
  return groups;
}

export async function collect(pipeline: Pipeline, run: Run): Promise<Row[]> {
  const rows: Row[] = [];
  const task = execute(pipeline, await compile(pipeline), collector(rows, 'The result of the pipeline'), run);
  await runTask(task, new Pacer(run.signal));
  return rows;
}

/** The rows of the answer. The pipeline goes no further than its reader has. */
export async function* inBatches(pipeline: Pipeline, run: Run): AsyncGenerator<readonly Row[]> {
  const ready: Row[] = [];
  const whole = execute(pipeline, await compile(pipeline), collector(ready, 'A batch of the result'), run);
  let isDone = false;
  /** Passes on the steps of `whole`, and stops at the first pause with rows to give. */
  function* untilReady(): Task<void> {
    for (let step = whole.next(); !step.done; step = whole.next((yield step.value) as never)) {
      if (!step.value && ready.length > 0) return;
    }
    isDone = true;
  }
  const pacer = new Pacer(run.signal);
  try {
    while (!isDone) {
      if (pacer.isDue) await pacer.pause();
      throwIfAborted(run.signal);
      await runTask(untilReady(), pacer);
      if (ready.length > 0) yield ready.splice(0);
    }
  } finally {
    whole.return();
  }
}
