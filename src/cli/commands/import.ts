/**
 * An import is all or nothing. Its files are read whole before the store is opened. A small import is then one atomic
 * write. A large one is written to a draft, which becomes the store in one step.
 */
import { existsSync } from 'node:fs';
import { badRequest, batchesOf, type Doc, heapLimit, jsonEquals, weightOf } from '../../../base/index.js';
import type { Database } from '../../engine/index.js';
import { orStdin } from '../arguments.js';
import { CONTENT_DIGITS, type IdOptions, identified, MADE_ID, readAhead } from '../identify.js';
import { grouped, note, plural, printable, showActivity, write } from '../output/terminal.js';
import { isFolder, isStore, withDatabase } from '../store.js';

const BATCH_DOCS = 2000;
/** An import whose JSON is at most this share of the heap is small. */
const SMALL_SHARE = 1 / 128;

type Tally = Record<'new' | 'replaced' | 'unchanged' | 'deleted', number>;

export async function run(operands: string[], options: IdOptions): Promise<void> {
  const path = operands[operands.length - 1];
  if (!isFolder(path) && (existsSync(path) || /^-$|:\/\/|\.(jsonl?|ndjson|csv|tsv|gz)$/i.test(path))) {
    throw badRequest('bad_request', `${path} is not a folder. Name the store last: mangrove import FILE FOLDER`);
  }
  const tally: Tally = { new: 0, replaced: 0, unchanged: 0, deleted: 0 };
  // The store is not opened yet, since the program that pipes the input in may be reading from it.
  const input = await readAhead(orStdin(operands.slice(0, -1)), options);
  try {
    const batches = batchesOf(flatten(identified(input, options)), weightOf, BATCH_DOCS);
    await writeAll(path, batches, input.spool.bytes <= SMALL_SHARE * heapLimit(), tally);
  } finally {
    input.spool.close();
  }
  const counts = Object.entries(tally).filter(([, count]) => count > 0);
  const total = plural(
    counts.reduce((sum, [, count]) => sum + count, 0),
    'document',
  );
  const parts = counts.map(([outcome, count]) => `${grouped(count)} ${outcome}`).join(', ');
  await write(`Imported ${total} into ${printable(path)}${parts && `: ${parts}`}.\n`);
}

async function writeAll(path: string, batches: Iterable<Doc[]>, isSmall: boolean, tally: Tally): Promise<void> {
  const isNew = !isStore(path);
  const changesTo = (db: Database): AsyncGenerator<Doc[]> => changesAmong(batches, isNew ? undefined : db, tally);
  // A large import opens the store too, which makes it, or moves it to the current format.
  await withDatabase({ path }, async (db) => {
    if (!isSmall) return;
    const all: Doc[] = [];
    for await (const docs of changesTo(db)) all.push(...docs);
    await showActivity('Writing the store', db.update(all));
  });
  if (isSmall) return;
  const { editAside } = await import('../../store/index.js');
  await editAside(path, (draft) =>
    withDatabase({ path: draft }, async (db) => {
      for await (const docs of changesTo(db)) await db.update(docs);
    }),
  );
}

/** The documents that would change `db`, which is not given for a store that is new. */
async function* changesAmong(batches: Iterable<Doc[]>, db: Database | undefined, tally: Tally): AsyncGenerator<Doc[]> {
  let isFirst = true;
  for (const docs of batches) {
    const changes: Doc[] = [];
    for (const doc of docs) {
      const outcome = outcomeOf(doc, db && (await storedAs(db, doc._id)));
      tally[outcome]++;
      if (outcome !== 'unchanged') changes.push(doc);
    }
    if (db && isFirst) await noteEarlierVersion(db, changes);
    isFirst = false;
    yield changes;
  }
}

/** A file that has grown or been edited is another file, so the rows that it had before are stored again. */
async function noteEarlierVersion(db: Database, [first]: readonly Doc[]): Promise<void> {
  if (!first || !MADE_ID.test(first._id)) return;
  const content = first._id.slice(0, CONTENT_DIGITS);
  const { rows } = await db.allDocs({ startkey: content, endkey: `${content}z`, limit: 1 });
  if (rows.length === 0) return;
  note('the store has a row like the first from another file, and both are kept. For a file that changes, use --id.');
}

function storedAs(db: Database, id: string): Promise<Doc | undefined> {
  return db.get(id).catch((error) => (error.status === 404 ? undefined : Promise.reject(error)));
}

function outcomeOf(doc: Doc, stored: Doc | undefined): keyof Tally {
  if (doc._deleted === true) return stored ? 'deleted' : 'unchanged';
  if (!stored) return 'new';
  return jsonEquals(doc, stored) ? 'unchanged' : 'replaced';
}

function* flatten<T>(batches: Iterable<T[]>): Generator<T> {
  for (const batch of batches) yield* batch;
}
