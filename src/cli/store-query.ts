import type { ArrayFindRequest } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import type { FieldWatch } from './field-watch.js';
import { watchFor } from './file-query.js';
import { inBatches } from './output/rows.js';

/** Shows `watch` as much of a store as it needs. */
export async function sampleStore(db: Database, watch: FieldWatch): Promise<void> {
  for await (const docs of inBatches(db.stream({ selector: {} }))) {
    watch.see(docs);
    if (watch.isSatisfied) break;
  }
  for (const { suspects } of watch.surprises) {
    if (suspects) watch.see((await db.find({ selector: suspects, limit: 1 })).docs);
  }
}

/** Runs `answer` with the checks before it, and the hints after it, that `FileQuery` has for files. */
export async function withHints(db: Database, request: ArrayFindRequest, answer: () => Promise<void>): Promise<void> {
  const watch = watchFor(request);
  await sampleStore(db, watch);
  await answer();
  watch.report();
}
