import { badRequest, isObject, show } from '../../base/index.js';
import { ARRAY_RULES } from '../array-rules.js';
import type { AnyDoc } from '../types.js';
import { aggregation, parsePipeline } from './pipeline.js';

/** Runs a pipeline on a plain array, which is also what its joins read. Documents need no `_id`, and are never changed. */
export async function aggregate<R = AnyDoc>(docs: readonly object[], pipeline: readonly object[]): Promise<R[]> {
  if (!Array.isArray(docs))
    throw badRequest('bad_request', `aggregate takes an array of documents, got ${show(docs)}.`);
  const [parsed, fixed] = [parsePipeline(pipeline, ARRAY_RULES), [...docs]];
  const odd = fixed.findIndex((doc) => !isObject(doc));
  if (odd >= 0)
    throw badRequest('bad_request', `A document must be an object, but number ${odd} is ${show(docs[odd])}.`);
  const { collect, sourceOf } = await aggregation.load();
  return collect(parsed, { source: sourceOf(() => [fixed]) }) as Promise<R[]>;
}
