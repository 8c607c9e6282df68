import type { ArrayFindRequest } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import { fieldsNamedBy } from './file-query.js';
import { FieldWatch } from './hints.js';
import { inBatches } from './output/print.js';
import { note } from './output/terminal.js';

/** Points out what `FileQuery.report` does for files. */
export async function reportOnStore(db: Database, request: ArrayFindRequest): Promise<void> {
  const watch = new FieldWatch(fieldsNamedBy(request), request.selector);
  for await (const docs of inBatches(db.stream({ selector: {} }))) {
    watch.see(docs);
    if (watch.isSatisfied) break;
  }
  await watch.report();
  for (const field of request.sort?.flatMap((entry) => Object.keys(entry)) ?? []) {
    const lacking = [{ [field]: { $exists: false } }];
    const selector = { $and: Object.keys(request.selector).length > 0 ? [request.selector, ...lacking] : lacking };
    const { docs } = await db.find({ selector, limit: 1 });
    if (docs.length > 0) note(`The sort left out documents that lack the field "${field}".`);
  }
}
