import type { JsonObject } from '../../base/index.js';
import type { Explanation, Layout, ModeContext, Pipeline, PipelineRun, Query } from '../../mango/index.js';
import { aggregation, explain, mayJoinOn, mayServe, NO_LIMIT, parsePipeline } from '../../mango/index.js';
import type { CallOptions, ExplainOptions } from './database.js';
import type { LiveQuery } from './live/query.js';
import type { Finder } from './mango/finder.js';
import type { Settings } from './options.js';
import type { Opened } from './streams.js';

type Loaded = NonNullable<typeof aggregation.value>;

/** Runs aggregation pipelines. The leading `$match` and every join read one snapshot: that of the call. */
export class Pipelines {
  constructor(
    private readonly finder: Finder,
    private readonly settings: Settings,
  ) {}

  private parse(given: unknown): Pipeline {
    return parsePipeline(given, this.settings);
  }

  collect(given: unknown, call?: CallOptions): Promise<object[]> {
    const pipeline = this.parse(given);
    return this.run(pipeline, call, ({ collect }, run) => collect(pipeline, run));
  }

  batches(given: unknown, call?: CallOptions): Promise<Opened<object>> {
    const pipeline = this.parse(given);
    const { settings } = this;
    return this.finder.open(...this.needsOf(pipeline, call), async function* (context) {
      const { inBatches, indexedSource } = await aggregation.load();
      yield* inBatches(pipeline, { source: indexedSource(context, settings), signal: call?.signal });
    });
  }

  explain(given: unknown, call?: ExplainOptions): Promise<Explanation> {
    const pipeline = this.parse(given);
    return this.run(pipeline, call, async ({ explainPipeline }, run, context) => {
      const request = { selector: pipeline.match as JsonObject };
      return explainPipeline(
        pipeline,
        await explain(request, this.leading(pipeline), context, call?.analyze === true),
        run,
      );
    });
  }

  live(given: unknown): LiveQuery<unknown> {
    const pipeline = this.parse(given);
    return (signal) => this.run(pipeline, { signal }, ({ maintain }, run) => maintain(pipeline, run));
  }

  private run<R>(
    pipeline: Pipeline,
    call: CallOptions | undefined,
    answer: (loaded: Loaded, run: PipelineRun, context: ModeContext) => Promise<R>,
  ): Promise<R> {
    return this.finder.run(...this.needsOf(pipeline, call), async (context) => {
      const loaded = aggregation.value ?? (await aggregation.load());
      return answer(loaded, { source: loaded.indexedSource(context, this.settings), signal: call?.signal }, context);
    });
  }

  /** The leading query, and the indexes that it or a join may use. */
  private needsOf(
    pipeline: Pipeline,
    call?: CallOptions,
  ): [Query, CallOptions | undefined, (layout: Layout) => boolean] {
    const query = this.leading(pipeline);
    const servesMatch = mayServe(query);
    return [
      query,
      call,
      (layout) => servesMatch(layout) || layout.declared.every(({ field }) => mayJoinOn(pipeline, field)),
    ];
  }

  private leading({ selector }: Pipeline): Query {
    return { ...this.finder.parse({ selector: {} }, NO_LIMIT), selector };
  }
}
