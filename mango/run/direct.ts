/**
 * This file exists only for speed. For the commonest plan, opening the cursors and making an entry for each row would
 * take as long as the reading does.
 */
import { type Doc, type Task, wait } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import { allOf } from '../clause.js';
import type { DocumentRef, Documents } from '../documents.js';
import { passing } from '../effort.js';
import { compileClause } from '../match.js';
import type { IndexScan, Plan } from '../plan/plan.js';
import type { RunState } from './cursor.js';
import { MAX_CACHED } from './scans.js';

/** All ranges are read in one go, so the pages of this many may be in memory at once. */
const MAX_RANGES = 8;

/** The documents of `plan`, if it is a short page of an index's rows, each of them fetched. */
export function* readDirectly(plan: Plan, documents: Documents, run: RunState): Task<Doc[] | undefined> {
  if (plan.kind !== 'page') return undefined;
  const matches = plan.input.kind === 'tail' ? plan.input.input : plan.input;
  const recheck = matches.kind === 'filter' && matches.isRecheck ? matches : undefined;
  const fetch = recheck?.input ?? matches;
  if (fetch.kind !== 'fetch' || fetch.input.kind !== 'indexScan') return undefined;
  const scan = fetch.input;
  if (matches !== plan.input && scan.scan.size < plan.limit) return undefined;
  const count = Math.min(plan.limit, scan.scan.size);
  if (plan.skip > 0 || scan.after || count > run.batch || scan.scan.ranges.length > MAX_RANGES) return undefined;
  const rows = retry(() => firstRows(scan, count));
  const read = documents.read(rows instanceof Promise ? yield* wait(rows) : rows, count > MAX_CACHED);
  const docs = read instanceof Promise ? yield* wait(read) : read;
  // A host's document may have gone, or changed, since its row was made. The cursors then find what takes its place.
  if (recheck) {
    const passed = yield* passing(docs, compileClause(allOf(recheck.conditions), run.rules));
    if (passed.length < count) return undefined;
  }
  run.keys = count;
  run.docs = count;
  return docs as Doc[];
}

function firstRows({ scan: { index, ranges }, descending }: IndexScan, count: number): DocumentRef[] {
  let rows: DocumentRef[] = [];
  for (let i = 0; rows.length < count; i++) {
    const { from, to } = ranges[descending ? ranges.length - 1 - i : i];
    const size = Math.min(to - from, count - rows.length);
    const part = descending ? index.rows.slice(to - size, to).reverse() : index.rows.slice(from, from + size);
    rows = i === 0 ? part : rows.concat(part);
  }
  return rows;
}
