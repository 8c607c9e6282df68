import { badRequest, DESIGN_PREFIX, type JsonObject, show } from '../../../base/index.js';
import type { AnalyzerName, SearchHit, SearchResponse, TextField } from '../../../search/index.js';
import type { Database } from '../../engine/index.js';
import { orStdin, parseSelector } from '../arguments.js';
import { holdAll } from '../hold.js';
import { readAllIdentified } from '../identify.js';
import { readDocuments } from '../input/read.js';
import type { InputOptions } from '../input/types.js';
import { formatOf, type OutputOptions, printRows } from '../output/print.js';
import { inBatches } from '../output/rows.js';
import { grouped, note, paint, plural, printable, write } from '../output/terminal.js';
import { folderAmong, withDatabase, withStore } from '../store.js';

interface Options extends InputOptions, OutputOptions {
  readonly where?: string;
  readonly in?: readonly string[];
  readonly fuzzy?: boolean;
  readonly lucene?: boolean;
  readonly limit?: number;
  readonly analyzer?: AnalyzerName;
  readonly index?: string;
  readonly keep?: boolean;
}

const DEFAULT_LIMIT = 10;
const HEADING_LENGTH = 60;

export async function run(operands: string[], options: Options): Promise<void> {
  const words = operands[operands.length - 1];
  const files = orStdin(operands.slice(0, -1));
  if (options.lucene && (options.in || options.fuzzy)) {
    throw badRequest('bad_request', 'With --lucene, write field:word in place of --in, and word~ in place of --fuzzy.');
  }
  const folder = folderAmong(files);
  if (folder) return withStore(folder, (store) => searchStore(store, words, options));
  if (options.keep) throw badRequest('bad_request', '--keep needs a store. Make one with: mangrove import FILE FOLDER');
  const { index } = options;
  return withDatabase({}, async (db) => {
    if (index) {
      await db.update(await readAllIdentified(files, options));
      return print(await search(db, index, words, options), options);
    }
    // Rows go by their numbers, since ids made from their content would be found as words.
    const rows = (await holdAll(readDocuments(files, options))) as JsonObject[];
    const width = String(rows.length).length;
    const docs = rows.map((row, i) => ({
      ...Object.fromEntries(Object.entries(row).filter(([key]) => !key.startsWith('_'))),
      _id: String(i + 1).padStart(width, '0'),
    }));
    await db.update(docs);
    const { textFieldsOf } = await import('../../../search/index.js');
    const name = await createIndex(db, options, textFieldsOf(docs));
    const answer = await search(db, name, words, options);
    const hits = answer.hits.map(({ id, highlights: { _id, ...highlights } = {}, ...hit }) => {
      const doc = rows[Number(id) - 1];
      return { ...hit, highlights, doc, id: typeof doc._id === 'string' ? doc._id : `row ${Number(id)}` };
    });
    return print({ ...answer, hits }, options);
  });
}

async function searchStore(store: Database, words: string, options: Options): Promise<void> {
  const name = options.index ?? (options.keep ? await createIndex(store, options) : await keptIndex(store, options));
  if (name) return print(await search(store, name, words, options), options);
  await withDatabase({}, async (db) => {
    for await (const docs of inBatches(store.stream({ selector: {} }))) await db.update(docs);
    await print(await search(db, await createIndex(db, options), words, options), options);
  });
  note('This indexed the whole store for one search. Add --keep to save the index in it.');
}

async function createIndex(db: Database, { analyzer = 'search_box' }: Options, fields?: TextField[]): Promise<string> {
  const index = { default_field: { analyzer }, default_analyzer: analyzer, fields };
  await db.createIndex({ type: 'nouveau', index, ddoc: 'search', name: 'words' });
  return 'search/words';
}

async function keptIndex(db: Database, { analyzer }: Options): Promise<string | undefined> {
  const texts = (await db.getIndexes()).indexes.filter(({ type }) => type === 'text' || type === 'nouveau');
  const names = texts.map(({ ddoc, name }) => `${ddoc?.slice(DESIGN_PREFIX.length)}/${name}`);
  if (analyzer) return undefined;
  if (names.length < 2) return names[0];
  throw badRequest(
    'bad_request',
    `The store has several text indexes. Add --index with one of: ${names.map(show).join(', ')}.`,
  );
}

async function search(db: Database, name: string, words: string, options: Options): Promise<SearchResponse> {
  return db.search(name, {
    ...(options.lucene ? { q: words } : { text: words, fuzzy: options.fuzzy, fields: options.in }),
    ...(options.where !== undefined && { selector: await parseSelector(options.where) }),
    limit: options.limit ?? DEFAULT_LIMIT,
    include_docs: true,
    exact_total: true,
    highlight_fields: ['*'],
  });
}

async function print(answer: SearchResponse, options: Options): Promise<void> {
  if (formatOf(options) === 'table') await write(listing(answer));
  else
    await printRows([answer.hits.map(({ id, score, highlights, doc }) => ({ id, score, highlights, doc }))], options);
  if (answer.total_hits === 0 && !options.lucene && !options.fuzzy)
    note('Nothing has all of those words. --fuzzy forgives typos.');
}

function listing({ hits, total_hits }: SearchResponse<object>): string {
  const entries = hits.map((hit, i) => {
    const matches = Object.entries(hit.highlights ?? {}).map(
      ([field, [html]]) => `   ${paint('dim', `${printable(field)}:`)} ${marked(html)}\n`,
    );
    return `${i + 1}. ${paint('bold', headingOf(hit))}  ${paint('dim', hit.score.toFixed(2))}\n${matches.join('')}`;
  });
  const shown = hits.length < total_hits ? `${grouped(hits.length)} of ` : '';
  return `${entries.join('')}${paint('dim', shown + plural(total_hits, 'hit'))}\n`;
}

/** An id often says nothing, so the document's first text follows it, unless that is shown as a match. */
function headingOf({ id, doc, highlights = {} }: SearchHit<object>): string {
  const [field, text] =
    Object.entries(doc ?? {}).find(([key, value]) => key[0] !== '_' && typeof value === 'string') ?? [];
  const isWorthIt = field !== undefined && text !== id && !Object.hasOwn(highlights, field);
  return printable(
    isWorthIt ? `${id}  ${[...oneLine(text.slice(0, 2 * HEADING_LENGTH))].slice(0, HEADING_LENGTH).join('')}` : id,
  );
}

const oneLine = (text: string): string => text.replace(/\s+/g, ' ');

const CHARACTERS: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&quot;': '"', '&#39;': "'" };

/** A highlight for a terminal. Where there is no colour, brackets mark the matches. */
function marked(html: string): string {
  const mark = (text: string): string =>
    paint('cyan', text) === text ? `[${text}]` : paint('bold', paint('cyan', text));
  const pieces = html
    .split(/<\/?em>/)
    .map((piece) => printable(oneLine(piece.replace(/&#?\w+;/g, (entity) => CHARACTERS[entity]))));
  return pieces.map((text, i) => (i % 2 === 1 ? mark(text) : text)).join('');
}
