import { existsSync } from 'node:fs';
import { badRequest, type Doc, jsonEquals } from '../../../base/index.js';
import { orStdin } from '../arguments.js';
import { type IdOptions, readAllIdentified } from '../identify.js';
import { grouped, plural, printable, showActivity, write } from '../output/terminal.js';
import { isFolder, withDatabase } from '../store.js';

export async function run(operands: string[], options: IdOptions): Promise<void> {
  const path = operands[operands.length - 1];
  if (!isFolder(path) && (existsSync(path) || /^-$|:\/\/|\.(jsonl?|ndjson|csv|tsv|gz)$/i.test(path))) {
    throw badRequest('bad_request', `${path} is not a folder. Name the store last: mangrove import FILE FOLDER`);
  }
  // All is read before anything is written, so that a broken file leaves the store as it was.
  const docs = await readAllIdentified(orStdin(operands.slice(0, -1)), options);
  const tally = { new: 0, replaced: 0, unchanged: 0, deleted: 0 };
  await withDatabase({ path }, async (db) => {
    const { rows } = await db.allDocs({ include_docs: true });
    const stored = new Map(rows.map(({ id, doc }) => [id, doc]));
    const changed = docs.filter((doc) => {
      const outcome = outcomeOf(doc, stored.get(doc._id) ?? undefined);
      tally[outcome]++;
      return outcome !== 'unchanged';
    });
    await showActivity('Writing the store', db.update(changed));
  });
  const parts = Object.entries(tally).flatMap(([outcome, count]) => (count > 0 ? `${grouped(count)} ${outcome}` : []));
  await write(
    `Imported ${plural(docs.length, 'document')} into ${printable(path)}${parts.length > 0 ? `: ${parts.join(', ')}` : ''}.\n`,
  );
}

function outcomeOf(doc: Doc, stored: Doc | undefined): 'new' | 'replaced' | 'unchanged' | 'deleted' {
  if (doc._deleted === true) return stored ? 'deleted' : 'unchanged';
  if (!stored) return 'new';
  return jsonEquals(doc, stored) ? 'unchanged' : 'replaced';
}
