/** All is read, and set aside on disk, before anything is written, so that a broken file leaves the store as it was. */
import { existsSync } from 'node:fs';
import { badRequest, type Doc, heapLimit, jsonEquals } from '../../../base/index.js';
import type { Database } from '../../engine/index.js';
import { orStdin } from '../arguments.js';
import { type IdOptions, readIdentifiedBatches } from '../identify.js';
import { grouped, plural, printable, showActivity, showProgress, write } from '../output/terminal.js';
import { Spool } from '../spool.js';
import { isFolder, isStore, withDatabase } from '../store.js';

const BATCH_DOCS = 1000;
const BATCH_BYTES = 2 ** 22;
/** An import of at most this share of the heap is one atomic write. */
const ATOMIC_SHARE = 1 / 64;

type Run = readonly [start: number, end: number];
type Outcome = 'new' | 'replaced' | 'unchanged' | 'deleted';

export async function run(operands: string[], options: IdOptions): Promise<void> {
  const path = operands[operands.length - 1];
  if (!isFolder(path) && (existsSync(path) || /^-$|:\/\/|\.(jsonl?|ndjson|csv|tsv|gz)$/i.test(path))) {
    throw badRequest('bad_request', `${path} is not a folder. Name the store last: mangrove import FILE FOLDER`);
  }
  const [input, before] = [new Spool<Doc>(), new Spool<Doc | null>()];
  const tally: Record<Outcome, number> = { new: 0, replaced: 0, unchanged: 0, deleted: 0 };
  try {
    // The store is not opened yet, since the program that pipes the input in may be reading from it.
    for await (const docs of readIdentifiedBatches(orStdin(operands.slice(0, -1)), options)) input.push(docs);
    const isNew = !isStore(path);
    await withDatabase({ path }, async (db) => {
      // Reading between writes would slow them, so what they replace is looked up first.
      for (let i = 0; i < input.length; i++) {
        showProgress('Comparing with the store', i, input.length);
        const lookUp = (): Promise<(Doc | null)[]> =>
          Promise.all(input.slice(i, i + 1).map(({ _id }) => storedAs(db, _id)));
        before.push(isNew ? Array(input.sizeOf(i, i + 1).count).fill(null) : await lookUp());
      }
      await writeAll(db, input, before, (outcome) => tally[outcome]++);
    });
  } finally {
    input.close();
    before.close();
  }
  const parts = Object.entries(tally).flatMap(([outcome, count]) => (count > 0 ? `${grouped(count)} ${outcome}` : []));
  const total = plural(input.sizeOf().count, 'document');
  await write(`Imported ${total} into ${printable(path)}${parts.length > 0 ? `: ${parts.join(', ')}` : ''}.\n`);
}

/** `before` holds the stored version of each document in `input`. If a batch is refused, the earlier ones are undone. */
async function writeAll(
  db: Database,
  input: Spool<Doc>,
  before: Spool<Doc | null>,
  count: (outcome: Outcome) => void,
): Promise<void> {
  const changesIn = ([start, end]: Run, hear?: typeof count): { doc: Doc; old: Doc | null }[] => {
    const stored = before.slice(start, end);
    return input.slice(start, end).flatMap((doc, i) => {
      const outcome = outcomeOf(doc, stored[i]);
      hear?.(outcome);
      return outcome === 'unchanged' ? [] : { doc, old: stored[i] };
    });
  };
  const apply = (run: Run): Promise<void> => db.update(changesIn(run, count).map(({ doc }) => doc));
  if (input.sizeOf().bytes + before.sizeOf().bytes <= ATOMIC_SHARE * heapLimit()) {
    return showActivity('Writing the store', apply([0, input.length]));
  }
  const written: Run[] = [];
  try {
    for (const run of runsOf(input)) {
      showProgress('Writing the store', run[0], input.length);
      await apply(run);
      written.push(run);
    }
  } catch (thrown) {
    for (const run of written.reverse()) {
      await db.update(changesIn(run).map(({ doc, old }) => old ?? { _id: doc._id, _deleted: true }));
    }
    throw thrown;
  }
}

/** Joins the batches as they were read into ones of the size that is cheapest to write. */
function* runsOf(input: Spool<Doc>): Generator<Run> {
  for (let start = 0, end = 1; end <= input.length; end++) {
    const { count, bytes } = input.sizeOf(start, end);
    if (count < BATCH_DOCS && bytes < BATCH_BYTES && end < input.length) continue;
    yield [start, end];
    start = end;
  }
}

function storedAs(db: Database, id: string): Promise<Doc | null> {
  return db.get(id).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
}

function outcomeOf(doc: Doc, stored: Doc | null): Outcome {
  if (doc._deleted === true) return stored ? 'deleted' : 'unchanged';
  if (!stored) return 'new';
  return jsonEquals(doc, stored) ? 'unchanged' : 'replaced';
}
