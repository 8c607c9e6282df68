import { badRequest, checkOptions, isObject, isSignal, show, suggestion } from '../../base/index.js';
import { ARRAY_RULES } from '../selector.js';
import type { AnyDoc } from '../types.js';
import { aggregation } from './load.js';
import { parsePipeline } from './pipeline.js';

export interface AggregateOptions {
  /** The other arrays that a join may read, by name. The name `self` means the input. */
  readonly collections?: Readonly<Record<string, readonly object[]>>;
  /** Stops long work. */
  readonly signal?: AbortSignal;
}

/** A copy of the list, since the caller may change it before the pipeline runs. */
function checkedCopy(docs: readonly object[], subject: string): readonly object[] {
  if (!Array.isArray(docs))
    throw badRequest('bad_request', `${subject} must be an array of documents, got ${show(docs)}.`);
  const odd = docs.findIndex((doc) => !isObject(doc));
  if (odd < 0) return docs.slice();
  throw badRequest('bad_request', `${subject} must hold only objects, but number ${odd} is ${show(docs[odd])}.`);
}

/** Runs a pipeline on a plain array. Documents need no `_id`, and are never changed. */
export async function aggregate<R = AnyDoc>(
  docs: readonly object[],
  pipeline: readonly object[],
  options: AggregateOptions = {},
): Promise<R[]> {
  checkOptions('aggregate', options, {
    collections: ['an object of arrays', isObject],
    signal: ['an AbortSignal', isSignal],
  });
  const input = checkedCopy(docs, 'The input of aggregate');
  const collections = new Map([['self', input]]);
  for (const [name, others] of Object.entries(options.collections ?? {})) {
    collections.set(name, checkedCopy(others, `The collection ${show(name)}`));
  }
  const parsed = parsePipeline(pipeline, ARRAY_RULES);
  const { collect, joinedCollections, sourceOf } = await aggregation.load();
  const unknown = joinedCollections(parsed.stages).find((name) => !collections.has(name));
  if (unknown !== undefined) {
    const cure = `${suggestion(unknown, [...collections.keys()])} To join another array, pass it in { collections }.`;
    throw badRequest(
      'invalid_pipeline',
      `The pipeline joins ${show(unknown)}, but no collection has that name. ${cure}`,
    );
  }
  const source = sourceOf((name) => [name === undefined ? input : (collections.get(name) ?? [])], true);
  return collect(parsed, { source, signal: options.signal }) as Promise<R[]>;
}
