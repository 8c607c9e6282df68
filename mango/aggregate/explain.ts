import { Pacer, run as runTask, type Task, wait } from '../../base/index.js';
import type { Explanation, PlanExplanation, PlanStep } from '../types.js';
import { compile } from './compile.js';
import { executeByRows, scanFor } from './execute.js';
import { obstacleIn } from './live/obstacle.js';
import type { Pipeline } from './pipeline.js';
import type { Call, Source } from './sources/source.js';
import type { Sink, Stage } from './stages/stage.js';

const DISCARD: Sink = { push: () => wait(true), *end() {} };

/** A server tells which index it reads, but not how many rows. */
const planOfServer = ({ index }: Explanation): PlanExplanation => ({
  tree: { kind: 'scan', detail: `${index?.name ?? 'an index'}, on the server`, rows: 0, inputs: [] },
  analyzed: false,
  rejected: [],
});

/** The plan by which the source is read, with a step for each stage on top. */
export async function explainPipeline(
  pipeline: Pipeline,
  { source, signal }: Call,
  analyze: boolean,
): Promise<Explanation> {
  const compiled = compile(pipeline, source);
  const leading = await (source as Required<Source>).explain(scanFor(compiled), analyze);
  const plan = leading.plan ?? planOfServer(leading);
  const counts = compiled.stages.map(() => 0);
  const counting = (stage: Stage, i: number): Stage => ({
    ...stage,
    open(next, run) {
      const push: Sink['push'] = (rows) => {
        counts[i] += rows.length;
        return next.push(rows);
      };
      return stage.open({ push, end: () => next.end() }, run);
    },
  });
  function* steps(): Task<PlanStep> {
    if (plan.analyzed) yield* executeByRows({ ...compiled, stages: compiled.stages.map(counting) }, DISCARD, source);
    let step = plan.tree;
    for (const [i, { kind, detail }] of compiled.stages.entries()) {
      const words = typeof detail === 'string' ? detail : yield* detail(source);
      step = { kind, detail: words, rows: plan.analyzed ? counts[i] : step.rows, inputs: [step] };
    }
    return step;
  }
  const tree = await runTask(steps(), new Pacer(signal));
  const reason = source.scanColumns
    ? obstacleIn(pipeline, compiled.stages)
    : 'On a server, a watcher runs every query again.';
  return { ...leading, plan: { ...plan, tree, live: reason ? { incremental: false, reason } : { incremental: true } } };
}
