/**
 * Chooses how to read every document. Id order needs no sort, and can stop at the limit. A table scan is several
 * times faster for each document, but must read them all, and sort the matches. So it wins where matches are rare.
 */
import { type Doc, type Task, wait } from '../../base/index.js';
import { allOf } from '../clause.js';
import { isLive, type Segment } from '../documents.js';
import { effort } from '../effort.js';
import { compileClause } from '../match.js';
import type { AccessPath } from './access-path.js';
import { type ModeContext, THRESHOLDS } from './catalog.js';

/** The cost of a document in a table scan, where one in id order costs 1. */
const TABLE_COST = 1 / 3;
/** Sorting a greater share of the documents costs more than reading them in order. */
const MAX_MATCH_RATE = 0.1;
/** Documents read from one segment for a sample. */
const CLUSTER = 8;
const MIN_SAMPLE = 64;
const MAX_SAMPLE = 2048;
/** With this many matches, a sample is exact enough. */
const ENOUGH_MATCHES = 12;

export function* prefersTableScan(path: AccessPath, wanted: number, context: ModeContext): Task<boolean> {
  const { size, ordering, filter, sortFields, isCovered } = path;
  const { catalog, thresholds = THRESHOLDS } = context;
  if (size < thresholds.tableScan || isCovered || catalog.documents.hosted) return false;
  if (ordering === 'sort') return true;
  if (ordering === 'none' && wanted >= size) return true;
  if (filter.length === 0 && sortFields.length === 0) return false;

  const breakEven = wanted / (size * TABLE_COST);
  const holdable = wanted > thresholds.sortedMatches ? thresholds.sortedMatches / size : 1;
  const maxRate = Math.min(breakEven, holdable, MAX_MATCH_RATE);
  const sampleSize = Math.min(Math.max(1 / maxRate, MIN_SAMPLE), MAX_SAMPLE, size / 4);
  return (yield* matchRate(path, sampleSize, context)) < maxRate;
}

/** The share of the documents that pass the filter, in a sample that is spread over all of them. */
function* matchRate({ filter }: AccessPath, sampleSize: number, { catalog, mode }: ModeContext): Task<number> {
  const segments = catalog.documents.segments();
  const passes = compileClause(allOf(filter), mode);
  let sampled = 0;
  let matches = 0;
  for (let i = 1; sampled < sampleSize && matches < ENOUGH_MATCHES; i++) {
    const at = ((i * GOLDEN_RATIO) % 1) * segments.length;
    const segment = segments[Math.floor(at)];
    const docs: (Doc | undefined)[] = yield* wait(segment.read(clusterIn(segment, at % 1)));
    for (const doc of docs) {
      if (doc && passes(doc)) matches++;
      if (effort.isDue()) yield;
    }
    sampled += docs.length;
  }
  return matches / sampled;
}

/** Its multiples fall evenly between whole numbers, however few of them are taken. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** A few live positions, starting that `share` of the way into the segment. */
function clusterIn(segment: Segment, share: number): number[] {
  const positions: number[] = [];
  for (let i = 0, start = Math.floor(share * segment.length); i < segment.length && positions.length < CLUSTER; i++) {
    if (isLive(segment, (start + i) % segment.length)) positions.push((start + i) % segment.length);
  }
  return positions.sort((a, b) => a - b);
}
