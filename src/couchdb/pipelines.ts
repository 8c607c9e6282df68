import { BATCH_BYTES, type Doc, weightOf } from '../../base/index.js';
import type { Clause, Explanation, PipelineRun } from '../../mango/index.js';
import { aggregation, ID, NO_LIMIT, parsePipeline } from '../../mango/index.js';
import type { Finder } from './find/finder.js';
import { RowCounter } from './max-rows.js';
import type { Settings } from './options.js';

const BATCH = 200;

/** Runs aggregation pipelines on documents that the server finds. */
export class Pipelines {
  constructor(
    private readonly finder: Finder,
    private readonly settings: Settings,
  ) {}

  /** Reads the pipeline now, and gives a function that runs it. */
  repeatable(given: unknown): (signal?: AbortSignal) => Promise<object[]> {
    const pipeline = parsePipeline(given, this.settings);
    return async (signal) => (await aggregation.load()).collect(pipeline, this.runWith(signal));
  }

  async *stream(given: unknown, signal?: AbortSignal): AsyncGenerator<object> {
    const pipeline = parsePipeline(given, this.settings);
    for await (const rows of (await aggregation.load()).inBatches(pipeline, this.runWith(signal))) yield* rows;
  }

  async explain(given: unknown, signal?: AbortSignal): Promise<Explanation> {
    const pipeline = parsePipeline(given, this.settings);
    const leading = await this.finder.explain({ selector: pipeline.match }, signal);
    return (await aggregation.load()).explainPipeline(pipeline, leading, this.runWith(signal));
  }

  private runWith(signal: AbortSignal | undefined): PipelineRun {
    const { finder, settings } = this;
    const rows = new RowCounter(settings.maxRows, 'This pipeline', 'Narrow its leading $match, or use a view');
    const everything = finder.parse({ selector: {} }, NO_LIMIT);
    async function* read(selector: Clause): AsyncGenerator<Doc[]> {
      const docs: Doc[] = [];
      let bytes = 0;
      for await (const doc of finder.stream({ ...everything, query: { ...everything.query, selector } }, signal)) {
        rows.add(1);
        bytes += weightOf(doc);
        if (docs.push(doc) < BATCH && bytes < BATCH_BYTES) continue;
        bytes = 0;
        yield docs.splice(0);
      }
      yield docs;
    }
    return { source: { read, hasIndexOn: ({ name }) => name === ID.name }, signal };
  }
}
