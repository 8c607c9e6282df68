/**
 * This file exists only for speed. Documents lie in memory about as they were written, so a full scan is several
 * times faster in that order than in id order. It pays when every document must be read anyway, and few need sorting.
 */
import { type Doc, isDesignId } from '../../base/index.js';
import { allOf } from '../clause.js';
import { compileFilter, FILTER_BATCH } from '../filter.js';
import type { Catalog } from '../plan/catalog.js';
import type { Plan } from '../plan/plan.js';
import { readsEveryRow } from '../plan/scan.js';
import type { Rules } from '../selector.js';
import type { Context } from './execution.js';
import type { Reader, Tally } from './sieve.js';

/** Fewer documents fit the processor's cache in any order. */
const MIN_SIZE = 4096;
/** Sorting a greater share of the documents costs more than reading them in order. */
const MAX_MATCH_RATE = 0.1;
const SAMPLE_BATCH = 64;
const MAX_SAMPLE_SHARE = 1 / 64;
const ENOUGH_MATCHES = 8;

/** Every document, in no order, if that is the better way to find the first `wanted` matches of `plan`. */
export function sweepFor(plan: Plan, wanted: number, { catalog, mode }: Context, tally: Tally): Reader | undefined {
  const { documents, allDocs } = catalog;
  const [scan] = plan.scans;
  if (plan.size < MIN_SIZE || scan.index !== allDocs || !readsEveryRow(scan)) return undefined;
  if (documents.hosted || plan.isCovered) return undefined;
  if (plan.filter.length === 0 && plan.arrangement !== 'sort') return undefined;
  const needsNoOrder = plan.arrangement === 'sort' || (plan.arrangement === 'none' && wanted >= plan.size);
  if (!needsNoOrder && !hasFewMatches(plan, wanted, allDocs, mode)) return undefined;
  const slots = documents.bySlot();
  return slots && readerOf(slots, tally);
}

/** Judges by a sample whether matches are rare, and a third of the documents would be read before there are enough. */
function hasFewMatches({ filter, size }: Plan, wanted: number, { rows }: Catalog['allDocs'], rules: Rules): boolean {
  const passing = compileFilter(allOf(filter), rules);
  let sampled = 0;
  let matches = 0;
  for (; sampled < size * MAX_SAMPLE_SHARE && matches < ENOUGH_MATCHES; sampled += SAMPLE_BATCH) {
    const sample = rows.slice(sampled, sampled + SAMPLE_BATCH).filter(({ id }) => !isDesignId(id));
    matches += passing(sample.map(({ value }) => value));
  }
  const rate = (matches + 0.5) / sampled;
  return rate < MAX_MATCH_RATE && wanted / rate > size / 3;
}

function readerOf(slots: readonly (Doc | undefined)[], tally: Tally): Reader {
  let position = 0;
  return () => {
    let docs: (Doc | undefined)[] = [];
    for (; docs.length === 0 && position < slots.length; position += FILTER_BATCH) {
      docs = slots.slice(position, position + FILTER_BATCH);
      if (docs.includes(undefined)) docs = docs.filter((doc) => doc !== undefined);
    }
    tally.keys[0] += docs.length;
    return docs;
  };
}
