import { existsSync } from 'node:fs';
import type { Json } from '../../../base/index.js';
import { badRequest } from '../../../base/index.js';
import type { AnyDoc } from '../../../mango/index.js';
import { joinPath } from '../../../mango/index.js';
import type { View, ViewOptions } from '../../../mapreduce/index.js';
import type { Database } from '../../engine/index.js';
import { orStdin, parseLoosely, textOf } from '../arguments.js';
import { FieldWatch } from '../field-watch.js';
import { readWatched } from '../file-query.js';
import { holdAll } from '../hold.js';
import { readAllIdentified } from '../identify.js';
import type { InputOptions } from '../input/types.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { inBatches, type RowBatches } from '../output/rows.js';
import { showActivity } from '../output/terminal.js';
import { fieldsOfMap } from '../pushdown.js';
import { folderAmong, troubleLog, withDatabase, withStore } from '../store.js';

interface Options
  extends InputOptions,
    OutputOptions,
    Pick<ViewOptions, 'group' | 'descending' | 'skip' | 'limit' | 'rank'> {
  readonly map?: string;
  readonly reduce?: string;
  readonly noReduce?: boolean;
  readonly groupLevel?: number;
  readonly key?: string;
  readonly keys?: string;
  readonly startkey?: string;
  readonly endkey?: string;
  readonly startkeyDocid?: string;
  readonly endkeyDocid?: string;
  readonly noInclusiveEnd?: boolean;
  readonly includeDocs?: boolean;
  readonly rankBy?: string;
}

export async function run(operands: string[], options: Options): Promise<void> {
  const view = await viewOf(operands, options);
  const files = orStdin(typeof view === 'string' ? operands.slice(0, -1) : operands);
  const query = queryOf(options);
  const print = (rows: RowBatches): Promise<void> =>
    printRows(rows, options, { bars: Boolean(query.group || query.group_level) });
  const printFrom = (db: Database): Promise<void> => print(inBatches(db.stream(view, query)));
  const folder = folderAmong(files);
  if (folder) return withStore(folder, printFrom);
  if (typeof view === 'string') {
    return withDatabase({}, async (db) => {
      await db.update(await readAllIdentified(files, options));
      await printFrom(db);
    });
  }
  await print([await mapFiles(files, view, query, options)]);
}

async function mapFiles(
  files: string[],
  view: View<AnyDoc>,
  query: ViewOptions,
  options: InputOptions,
): Promise<object[]> {
  const { mapReduce } = await import('../../../mapreduce/index.js');
  const fields = fieldsOfMap(view.map as string);
  const only = fields && !query.include_docs ? [['_id'], ...fields] : undefined;
  const read = async (): Promise<object[]> => {
    await new Promise(setImmediate);
    const watch = new FieldWatch(fields?.map(([field]) => joinPath([field])) ?? []);
    const docs = await holdAll(readWatched(files, { ...options, only }, watch));
    watch.report();
    return docs;
  };
  // A run on nothing gets the sandbox's process started, on another core, while the files are read.
  const [, docs] = await Promise.all([mapReduce([], view), read()]);
  const { onError, finish } = troubleLog();
  const { rows } = await showActivity('Running the view', mapReduce(docs, view, query, { onError }));
  finish();
  return rows;
}

async function viewOf(operands: readonly string[], { map, reduce }: Options): Promise<string | View<AnyDoc>> {
  if (map !== undefined) return { map: await textOf(map), ...(reduce && { reduce: await textOf(reduce) }) };
  const name = operands[operands.length - 1] ?? '';
  if (reduce || !name.includes('/') || existsSync(name)) {
    throw badRequest(
      'bad_request',
      `Give a map, as in --map 'doc => emit(doc.type, 1)', or a saved view's name, as group/name.`,
    );
  }
  return name;
}

function queryOf(options: Options): ViewOptions {
  const { group, descending, skip, limit, rank, rankBy } = options;
  const query = {
    ...{ group, descending, skip, limit },
    reduce: options.noReduce ? false : undefined,
    group_level: options.groupLevel,
    key: parseKey(options.key, '--key'),
    keys: parseKey(options.keys, '--keys'),
    startkey: parseKey(options.startkey, '--startkey'),
    endkey: parseKey(options.endkey, '--endkey'),
    startkey_docid: options.startkeyDocid,
    endkey_docid: options.endkeyDocid,
    inclusive_end: options.noInclusiveEnd ? false : undefined,
    include_docs: options.includeDocs,
    rank: rank ?? (rankBy && 'desc'),
    rank_by: rankBy,
  };
  return Object.fromEntries(Object.entries(query).filter(([, value]) => value !== undefined));
}

/** A key is JSON, but a plain word or a date needs no quotes. */
function parseKey(text: string | undefined, flag: string): Json | undefined {
  if (text === undefined) return undefined;
  return /^\s*[[{"']|^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?)$/.test(text)
    ? parseLoosely(text, flag)
    : text;
}
