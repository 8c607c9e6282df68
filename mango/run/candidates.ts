import type { Task } from '../../base/index.js';
import type { DocumentRef } from '../documents.js';
import type { ModeContext } from '../plan/catalog.js';
import { choosePath } from '../plan/planner.js';
import type { Query } from '../request.js';

/**
 * Shows `visit` some index rows among which are those of every match, and reads no document. It does so only if
 * `isWorthIt` accepts their number, and says whether it did.
 */
export function* visitCandidates(
  query: Query,
  context: ModeContext,
  isWorthIt: (count: number) => boolean,
  visit: (rows: readonly DocumentRef[]) => void,
): Task<boolean> {
  const path = (yield* choosePath(query, context, 'scan')).candidates[0]?.path;
  if (!path || path.isFullScan || !isWorthIt(path.size)) return false;
  // A key is a part of its document, so a batch of rows is no larger than a batch of documents.
  const { batchSize } = context.catalog.documents;
  for (const { index, ranges } of path.scans) {
    for (const { from, to } of ranges) {
      for (let at = from; at < to; at += batchSize)
        yield visit(yield* index.rows.read(at, Math.min(at + batchSize, to)));
    }
  }
  return true;
}
