import { BATCH_BYTES, type Doc, weightOf } from '../../base/index.js';
import type { Clause, Explanation, PipelineCall } from '../../mango/index.js';
import { aggregation, NO_LIMIT, parsePipeline } from '../../mango/index.js';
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
    return async (signal) => (await aggregation.load()).collect(pipeline, await this.callWith(signal));
  }

  async *stream(given: unknown, signal?: AbortSignal): AsyncGenerator<object> {
    const pipeline = parsePipeline(given, this.settings);
    const { inBatches } = await aggregation.load();
    for await (const rows of inBatches(pipeline, await this.callWith(signal))) yield* rows;
  }

  async explain(given: unknown, signal?: AbortSignal): Promise<Explanation> {
    const pipeline = parsePipeline(given, this.settings);
    return (await aggregation.load()).explainPipeline(pipeline, await this.callWith(signal), false);
  }

  private async callWith(signal: AbortSignal | undefined): Promise<PipelineCall> {
    const { finder, settings } = this;
    const rows = new RowCounter(settings.maxRows, 'This pipeline', 'Narrow its leading $match, or use a view');
    const everything = finder.parse({ selector: {} }, NO_LIMIT);
    async function* find(selector: Clause): AsyncGenerator<Doc[]> {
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
    const explain = (selector: object): Promise<Explanation> => finder.explain({ selector }, signal);
    return { source: (await aggregation.load()).serverSource({ find, explain }, settings), signal };
  }
}
