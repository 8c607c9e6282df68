import type { ArrayFindRequest } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import type { FieldWatch } from './field-watch.js';
import { watchFor } from './file-query.js';
import { inBatches } from './output/rows.js';

/** Shows `watch` as much of a store as it needs, and gives its hints. */
export async function watchStore(db: Database, watch: FieldWatch): Promise<void> {
  for await (const docs of inBatches(db.stream({ selector: {} }))) {
    watch.see(docs);
    if (watch.isSatisfied) break;
  }
  for (const { suspects } of watch.surprises) {
    if (suspects) watch.see((await db.find({ selector: suspects, limit: 1 })).docs);
  }
  watch.report();
}

/** Points out what `FileQuery.report` does for files. */
export function reportOnStore(db: Database, request: ArrayFindRequest): Promise<void> {
  return watchStore(db, watchFor(request));
}
