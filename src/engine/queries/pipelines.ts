import { Budget } from '../../../base/index.js';
import type { Explanation, OnRun, Pipeline, PipelineCall } from '../../../mango/index.js';
import { aggregation, mayUseIndex, NO_LIMIT, parsePipeline, parseQuery } from '../../../mango/index.js';
import type { LiveQuery } from '../api/watches.js';
import type { Core, Plan } from '../core/core.js';
import type { Answers, Finder } from '../mango/finder.js';

type Signal = AbortSignal | undefined;
type Code = NonNullable<typeof aggregation.value>;
type Answer<R> = (code: Code, call: PipelineCall) => R | Promise<R>;

/** Runs pipelines. The leading `$match` and every join read the snapshot of the call, under which the code loads. */
export class Pipelines {
  private readonly watched = new Budget('What the watched pipelines hold', 'Stop some, or give them a $limit.');

  constructor(
    private readonly core: Core,
    private readonly finder: Finder,
  ) {}

  aggregate(given: unknown, signal: Signal, onRun?: OnRun): Promise<object[]> {
    const pipeline = parsePipeline(given, this.core.settings);
    return this.read(pipeline, signal, ({ collect }, call) => collect(pipeline, call), onRun);
  }

  stream(given: unknown, signal: Signal, onRun?: OnRun): AsyncIterableIterator<object> {
    const pipeline = parsePipeline(given, this.core.settings);
    const plan = this.plan(pipeline, signal, ({ inBatches }, call) => inBatches(pipeline, call), onRun);
    return this.core.stream({ signal }, plan);
  }

  explain(given: unknown, analyze: boolean, signal: Signal): Promise<Explanation> {
    const pipeline = parsePipeline(given, this.core.settings);
    return this.read(pipeline, signal, ({ explainPipeline }, call) => explainPipeline(pipeline, call, analyze));
  }

  /** A watcher holds no snapshot. When a write makes it join a new key, it reads that from the latest one. */
  live(given: unknown): LiveQuery<unknown> {
    const pipeline = parsePipeline(given, this.core.settings);
    let live: InstanceType<Code['LivePipeline']> | undefined;
    return (signal, onRun) =>
      this.read(
        pipeline,
        signal,
        ({ LivePipeline }, { source }) => {
          live ??= new LivePipeline(pipeline, this.watched, signal);
          return live.start(source, (use) => this.read(pipeline, signal, (_, latest) => use(latest.source)));
        },
        onRun,
      );
  }

  private read<R>(pipeline: Pipeline, signal: Signal, answer: Answer<R>, onRun?: OnRun): Promise<R> {
    return this.core.read({ signal }, this.plan(pipeline, signal, answer, onRun));
  }

  private plan<R>(pipeline: Pipeline, signal: Signal, answer: Answer<R>, onRun?: OnRun): Plan<R> {
    const everything = parseQuery({ selector: {} }, this.core.settings, NO_LIMIT);
    const answers: Answers<R> = {
      onRun,
      isNeeded: (layout) => mayUseIndex(pipeline, layout),
      async fromIndexes(context) {
        const code = aggregation.value ?? (await aggregation.load());
        return answer(code, { source: code.indexedSource(context), signal });
      },
    };
    return () => this.finder.plan(everything, signal, answers);
  }
}
