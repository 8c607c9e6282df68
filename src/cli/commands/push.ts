import { badRequest, QueryError, show } from '../../../base/index.js';
import { isUrl, orStdin } from '../arguments.js';
import { refuseFileFlags } from '../file-flags.js';
import { type IdOptions, readIdentified } from '../identify.js';
import { grouped, note, plural, write } from '../output/terminal.js';
import { allDocuments, folderAmong, withStore } from '../store.js';

const MAX_LISTED = 5;

export async function run(operands: string[], options: IdOptions & { readonly overwrite?: boolean }): Promise<void> {
  const url = operands[operands.length - 1];
  if (!isUrl(url))
    throw badRequest('bad_request', "Name the database's URL last, such as http://127.0.0.1:5984/orders.");
  const files = orStdin(operands.slice(0, -1));
  const folder = folderAmong(files);
  if (folder) refuseFileFlags(options, 'a store');
  const { overwrite } = options;
  const { push } = await import('../../couchdb/index.js');
  // Each batch is written before more is read, so the reader's progress bar is that of the push.
  const { written, unchanged, conflicts, failed } = await (folder
    ? withStore(folder, async (db) =>
        push(oneByOne(allDocuments(db)), url, { overwrite, partitioned: (await db.info()).props?.partitioned }),
      )
    : push(readIdentified(files, options), url, { overwrite }));
  await write(`Pushed ${plural(written, 'document')}; the server had ${grouped(unchanged)} already.\n`);
  for (const { id, reason } of failed.slice(0, MAX_LISTED)) note(`${show(id)} was refused: ${reason}`);
  if (conflicts.length > 0) {
    const ids = conflicts.slice(0, MAX_LISTED).map(show).join(', ') + (conflicts.length > MAX_LISTED ? ', ...' : '');
    note(`the server has other content for ${ids}. To replace it, add --overwrite.`);
  }
  const missed = conflicts.length + failed.length;
  if (missed > 0) throw new QueryError(409, 'not_written', `${plural(missed, 'document')} could not be written.`);
}

async function* oneByOne(batches: AsyncIterable<object[]>): AsyncGenerator<object> {
  for await (const docs of batches) yield* docs;
}
