import { Pacer, run as runTask, type Task, throwIfAborted } from '../../base/index.js';
import type { Pipeline } from './pipeline.js';
import { compile } from './stages/parse.js';
import { chain, collector, feed, type Run, type Sink, type Stage } from './stages/stage.js';
import type { Row } from './values.js';

/** Whether the answer is the same whatever the order of the input. */
function ignoresOrder(stages: readonly Stage[]): boolean {
  const { grouping, branches } = stages.find(({ each }) => !each) ?? {};
  if (branches) return [...branches.values()].every(ignoresOrder);
  return grouping?.outputs.every(({ createReversible }) => createReversible) ?? false;
}

export function* execute({ selector }: Pipeline, stages: readonly Stage[], last: Sink, run: Run): Task<void> {
  const { source } = run;
  const sink = chain(stages, last, run);
  yield* feed((ignoresOrder(stages) && source.readUnordered?.(selector)) || source.read(selector), sink, run);
  yield* sink.end();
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
