import { parseQuery } from '../arguments.js';
import { FileQuery } from '../file-query.js';
import type { InputOptions } from '../input/types.js';
import { write } from '../output/terminal.js';
import { folderAmong, withStore } from '../store.js';
import { withHints } from '../store-query.js';

export async function run(operands: string[], options: InputOptions): Promise<void> {
  const { files, request } = await parseQuery(operands, {});
  const folder = folderAmong(files);
  if (folder) {
    return withStore(folder, (db) => withHints(db, request, async () => write(`${await db.count(request)}\n`)));
  }
  const query = new FileQuery(files, request, options);
  await write(`${await query.count()}\n`);
  query.report();
}
