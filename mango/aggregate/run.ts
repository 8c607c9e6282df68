/** The entry to the part of aggregation that loads on first use. */
import { finishPaced, Pacer } from '../../base/index.js';
import { ARRAY_RULES } from '../array-rules.js';
import { EVERYTHING } from '../clause.js';
import { passing } from '../effort.js';
import { compileClause } from '../match.js';
import { inBatches } from './execute.js';
import { parsePipeline } from './pipeline.js';
import { BATCH, type Batches, type Source } from './stages/stage.js';

export { collect, inBatches } from './execute.js';
export { explainPipeline } from './explain.js';
export { indexedSource } from './indexed-source.js';
export { maintain } from './maintain.js';
export { joinedCollections, pipelineFields } from './reads.js';

/** Gives the documents of the input when it is called with no name, and otherwise those that a join names. */
export type Collections = (name?: string) => Batches;

/** A source with no indexes, which tests every document. */
export function sourceOf(collections: Collections): Source {
  return {
    async *read(selector, name) {
      const matches = selector === EVERYTHING ? undefined : compileClause(selector, ARRAY_RULES);
      const pacer = new Pacer();
      for await (const batch of collections(name)) {
        for (let from = 0; from < batch.length; from += BATCH) {
          const docs = batch.slice(from, from + BATCH);
          yield matches ? (await finishPaced(passing(docs, matches), pacer)).map((at) => docs[at]) : docs;
        }
      }
    },
  };
}

/** Runs a pipeline on documents that come in batches. */
export function aggregateBatches(
  pipeline: unknown,
  collections: Collections,
  { signal }: { readonly signal?: AbortSignal } = {},
): AsyncIterable<readonly object[]> {
  return inBatches(parsePipeline(pipeline, ARRAY_RULES), { source: sourceOf(collections), signal });
}
