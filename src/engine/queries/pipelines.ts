import type { JsonObject } from '../../../base/index.js';
import type { Explanation, Pipeline, PipelineRun, Query } from '../../../mango/index.js';
import {
  aggregation,
  explain,
  mayJoinOn,
  mayServe,
  NO_LIMIT,
  parsePipeline,
  parseQuery,
} from '../../../mango/index.js';
import type { LiveQuery } from '../api/watches.js';
import type { Core, Plan } from '../core/core.js';
import type { Answers, Finder } from '../mango/finder.js';

type Signal = AbortSignal | undefined;
type Code = NonNullable<typeof aggregation.value>;
type Answer<R> = (code: Code, run: PipelineRun, context: Parameters<Answers<R>['fromIndexes']>[0]) => R | Promise<R>;

/** Runs pipelines. The leading `$match` and every join read the snapshot of the call, under which the code loads. */
export class Pipelines {
  constructor(
    private readonly core: Core,
    private readonly finder: Finder,
  ) {}

  aggregate(given: unknown, signal: Signal): Promise<object[]> {
    const pipeline = parsePipeline(given, this.core.settings);
    return this.core.read(
      { signal },
      this.plan(pipeline, signal, ({ collect }, run) => collect(pipeline, run)),
    );
  }

  stream(given: unknown, signal: Signal): AsyncIterableIterator<object> {
    const pipeline = parsePipeline(given, this.core.settings);
    return this.core.stream(
      { signal },
      this.plan(pipeline, signal, ({ inBatches }, run) => inBatches(pipeline, run)),
    );
  }

  explain(given: unknown, analyze: boolean, signal: Signal): Promise<Explanation> {
    const pipeline = parsePipeline(given, this.core.settings);
    const answer: Answer<Explanation> = async ({ explainPipeline }, run, context) => {
      const request = { selector: pipeline.match as JsonObject };
      return explainPipeline(pipeline, await explain(request, this.leading(pipeline), context, analyze), run);
    };
    return this.core.read({ signal }, this.plan(pipeline, signal, answer));
  }

  live(given: unknown): LiveQuery<unknown> {
    const pipeline = parsePipeline(given, this.core.settings);
    return (signal) =>
      this.core.read(
        { signal },
        this.plan(pipeline, signal, ({ maintain }, run) => maintain(pipeline, run)),
      );
  }

  private plan<R>(pipeline: Pipeline, signal: Signal, answer: Answer<R>): Plan<R> {
    const query = this.leading(pipeline);
    const servesMatch = mayServe(query);
    const answers: Answers<R> = {
      isNeeded: (layout) => servesMatch(layout) || layout.declared.every(({ field }) => mayJoinOn(pipeline, field)),
      fromIndexes: async (context) => {
        const code = aggregation.value ?? (await aggregation.load());
        return answer(code, { source: code.indexedSource(context, this.core.settings), signal }, context);
      },
    };
    return () => this.finder.plan(query, signal, answers);
  }

  private leading({ selector }: Pipeline): Query {
    return { ...parseQuery({ selector: {} }, this.core.settings, NO_LIMIT), selector };
  }
}
