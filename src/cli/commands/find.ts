import { parseQuery, type QueryOptions } from '../arguments.js';
import { FileQuery } from '../file-query.js';
import type { InputOptions } from '../input/types.js';
import { formatOf, type OutputOptions, printJson, printRows } from '../output/print.js';
import { inBatches } from '../output/rows.js';
import { folderAmong, withStore } from '../store.js';
import { withHints } from '../store-query.js';

export async function run(operands: string[], options: QueryOptions & InputOptions & OutputOptions): Promise<void> {
  const { files, request } = await parseQuery(operands, options);
  const layout = { columns: request.fields };
  const folder = folderAmong(files);
  if (folder) {
    return withStore(folder, (db) =>
      withHints(db, request, () => printRows(inBatches(db.stream(request)), options, layout)),
    );
  }
  const query = new FileQuery(files, request, options);
  const format = formatOf(options);
  if ((format === 'json' || format === 'jsonl') && !request.sort && !request.fields)
    await printJson(query.lines(), format);
  else await printRows(query.rows(), options, layout);
  query.report();
}
