/**
 * This file exists only for speed. For the commonest plan, opening the cursors and making an entry for each row would
 * take as long as the reading does.
 */
import type { Doc, MaybePromise } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import type { DocumentRef, Documents } from '../documents.js';
import type { IndexScan, Plan } from '../plan/plan.js';
import type { Run } from './cursor.js';
import { MAX_CACHED } from './scans.js';

/** All ranges are read in one go, so the pages of this many may be in memory at once. */
const MAX_RANGES = 8;

/** The documents of `plan`, if it is a short page of an index's rows, each of them fetched. */
export function readDirectly(plan: Plan, documents: Documents, run: Run): MaybePromise<Doc[]> | undefined {
  if (plan.kind !== 'page') return undefined;
  const fetch = plan.input.kind === 'tail' ? plan.input.input : plan.input;
  if (fetch.kind !== 'fetch' || fetch.input.kind !== 'indexScan') return undefined;
  const scan = fetch.input;
  if (fetch !== plan.input && scan.scan.size < plan.limit) return undefined;
  const count = Math.min(plan.limit, scan.scan.size);
  if (plan.skip > 0 || scan.after || count > run.batch || scan.scan.ranges.length > MAX_RANGES) return undefined;
  run.keys = count;
  run.docs = count;
  const rows = retry(() => firstRows(scan, count));
  const isScan = count > MAX_CACHED;
  const docs =
    rows instanceof Promise ? rows.then((read) => documents.read(read, isScan)) : documents.read(rows, isScan);
  // None is missing: where a host keeps the documents, a filter stands above the fetch.
  return docs as MaybePromise<Doc[]>;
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
