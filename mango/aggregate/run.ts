/** The entry to the code that runs pipelines, which loads on first use. */
import { ARRAY_RULES } from '../selector.js';
import { inBatches } from './execute.js';
import { parsePipeline } from './pipeline.js';
import { type Collections, sourceOf } from './sources/streamed.js';

export { collect, inBatches } from './execute.js';
export { explainPipeline } from './explain.js';
export { LivePipeline } from './live/live-pipeline.js';
export { joinedCollections, pipelineFields } from './reads.js';
export { indexedSource } from './sources/indexed.js';
export { serverSource, sourceOf } from './sources/streamed.js';

/** Runs a pipeline on documents that come in batches. */
export function aggregateBatches(
  pipeline: unknown,
  collections: Collections,
  { signal }: { readonly signal?: AbortSignal } = {},
): AsyncIterable<readonly object[]> {
  return inBatches(parsePipeline(pipeline, ARRAY_RULES), { source: sourceOf(collections, false), signal });
}
