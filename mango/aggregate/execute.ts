/** Runs a pipeline once. */
import { Pacer, run as runTask, type Task, throwIfAborted } from '../../base/index.js';
import { ColumnarGroup } from './columnar.js';
import { type Compiled, compile } from './compile.js';
import { Groups, ignoresOrder } from './grouping.js';
import { Holding } from './memory.js';
import type { Pipeline } from './pipeline.js';
import type { Call, Scan, Source } from './sources/source.js';
import { pathsRead } from './stages/branches.js';
import { chain, collector, finish, type Run, rowsWanted, type Sink, type Stage } from './stages/stage.js';
import type { Row } from './values.js';

/** Whether the answer is the same whatever the order of the input. */
function takesAnyOrder(stages: readonly Stage[]): boolean {
  const { grouping, branches } = stages.find(({ perRow }) => !perRow) ?? {};
  return branches ? [...branches.values()].every(takesAnyOrder) : grouping !== undefined && ignoresOrder(grouping);
}

/** What to ask of the source. A leading sort breaks ties by id, so it too takes documents in any order. */
export function scanFor({ filter, stages }: Pick<Compiled, 'filter' | 'stages'>): Scan {
  const [first, ...rest] = stages;
  if (first?.order) {
    const count = rowsWanted(rest);
    return count < Infinity ? { filter, sortedBy: first.order.by[0], count } : { filter };
  }
  return { filter, isOrdered: !takesAnyOrder(stages), paths: pathsRead(stages), count: rowsWanted(stages) };
}

export const runOn = (source: Source): Run => ({ read: (use) => use(source) });

export function* executeByRows(compiled: Compiled, last: Sink, source: Source): Task<void> {
  const sink = chain(compiled.stages, last, runOn(source));
  yield* source.scan(scanFor(compiled), sink.push);
  yield* sink.end();
}

function* execute(compiled: Compiled, last: Sink, source: Source): Task<void> {
  const columnar = source.scanColumns && ColumnarGroup.of(compiled.stages);
  if (columnar) {
    const holding = new Holding(compiled.memory);
    const groups = new Groups(columnar.grouping, holding);
    if (yield* columnar.fill(groups, compiled.filter, source)) {
      return yield* finish(yield* groups.rows(), holding, chain(columnar.rest, last, runOn(source)));
    }
    holding.release();
  }
  yield* executeByRows(compiled, last, source);
}

export async function collect(pipeline: Pipeline, { source, signal }: Call): Promise<Row[]> {
  throwIfAborted(signal);
  const compiled = compile(pipeline, source);
  const rows: Row[] = [];
  await runTask(execute(compiled, collector(rows, new Holding(compiled.memory)), source), new Pacer(signal));
  return rows;
}

/** The rows of the answer. The pipeline goes no further than its reader has. */
export async function* inBatches(pipeline: Pipeline, { source, signal }: Call): AsyncGenerator<readonly Row[]> {
  const compiled = compile(pipeline, source);
  const ready: Row[] = [];
  const holding = new Holding(compiled.memory);
  const whole = execute(compiled, collector(ready, holding), source);
  let isDone = false;
  /** Passes on the steps of `whole`, and stops at the first pause with rows to give. */
  function* untilReady(): Task<void> {
    for (let step = whole.next(); !step.done; step = whole.next((yield step.value) as never)) {
      if (!step.value && ready.length > 0) return;
    }
    isDone = true;
  }
  const pacer = new Pacer(signal);
  try {
    while (!isDone) {
      if (pacer.isDue) await pacer.pause();
      throwIfAborted(signal);
      await runTask(untilReady(), pacer);
      holding.release();
      if (ready.length > 0) yield ready.splice(0);
    }
  } finally {
    whole.return();
  }
}
