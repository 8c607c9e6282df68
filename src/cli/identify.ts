/** A store or a server needs one `_id` for each document. Files often have none, or numbers, or the same one twice. */
import { createHash } from 'node:crypto';
import { badRequest, type Doc, type Json, type JsonObject, show } from '../../base/index.js';
import { readerOf, splitPath } from '../../mango/index.js';
import { holdAll } from './hold.js';
import { readEach } from './input/read.js';
import type { InputOptions } from './input/types.js';
import { note, plural, showProgress } from './output/terminal.js';
import { Spool } from './spool.js';
import { TextCounts } from './text-counts.js';

export interface IdOptions extends InputOptions {
  /** The field that gives each document its id. */
  readonly id?: string;
}

/** Files that have been read whole, so that a fault in any of them has come out before a document is written. */
export interface Input {
  readonly spool: Spool<JsonObject>;
  /** For each batch in the spool, a hash of all the documents in its file. */
  readonly fileHashes: readonly string[];
}

/** The hex digits at the start of a made id, which are a hash of the document. A hash of its file follows. */
export const CONTENT_DIGITS = 24;
const FILE_DIGITS = 12;
export const MADE_ID = new RegExp(`^[\\da-f]{${CONTENT_DIGITS + FILE_DIGITS}}$`);

/** The caller closes the spool. */
export async function readAhead(files: readonly string[], options: IdOptions): Promise<Input> {
  const [spool, fileHashes] = [new Spool<JsonObject>(), [] as string[]];
  try {
    for (const batches of readEach(files, options)) {
      const hash = createHash('sha256');
      for await (const { docs } of batches) {
        if (options.id && spool.length === 0) checkIdField(docs, options.id);
        if (docs.length > 0) hash.update(spool.push(docs));
      }
      const digest = hash.digest('hex').slice(0, FILE_DIGITS);
      while (fileHashes.length < spool.length) fileHashes.push(digest);
    }
    return { spool, fileHashes };
  } catch (thrown) {
    spool.close();
    throw thrown;
  }
}

function checkIdField(docs: readonly JsonObject[], field: string): void {
  if (docs.length === 0 || docs.map(readerOf(splitPath(field))).some((id) => id !== undefined)) return;
  const known = Object.keys(docs[0]).join(', ');
  throw badRequest('bad_request', `The documents have no field ${show(field)} for --id. They have: ${known}.`);
}

/**
 * The documents, each with an id of its own that is the same on every run. None is dropped. A made id depends on the
 * whole file, so that equal rows of two files, such as a coffee in January and in February, stay two documents.
 */
export function* identified({ spool, fileHashes }: Input, options: IdOptions): Generator<Doc[]> {
  const idOf = readerOf(splitPath(options.id ?? '_id'));
  const uses = new TextCounts();
  const tally = { read: 0, unnamed: 0, converted: 0, moved: 0 };
  let example: Json | undefined;

  function fromContent(doc: JsonObject, fileHash: string): string {
    const hash = createHash('sha256').update(JSON.stringify(doc)).digest('hex').slice(0, CONTENT_DIGITS) + fileHash;
    for (;;) {
      const copy = uses.add(hash);
      if (copy === 1) return hash;
      if (uses.add(`${hash}-${copy}`) === 1) return `${hash}-${copy}`;
    }
  }

  function identify(doc: JsonObject, fileHash: string): Doc {
    const given = isReserved(doc) ? doc._id : idOf(doc);
    const wanted = asId(given);
    const id = wanted === undefined || uses.add(wanted) > 1 ? fromContent(doc, fileHash) : wanted;
    tally.read++;
    if (given === undefined) tally.unnamed++;
    else if (id !== wanted) {
      tally.moved++;
      example ??= given;
    } else if (id !== given && !options.id) tally.converted++;
    if (id === doc._id) return doc as Doc;
    const { _id: before, ...rest } = doc;
    if (before === undefined || asId(before) === id) return { _id: id, ...rest };
    let field = 'original_id';
    while (field in rest) field = `original_${field}`;
    return { _id: id, [field]: before, ...rest };
  }

  for (const [i, fileHash] of fileHashes.entries()) {
    showProgress('Writing', i, spool.length);
    yield spool.at(i).map((doc) => identify(doc, fileHash));
  }

  const field = options.id ?? '_id';
  const { unnamed, converted, moved } = tally;
  if (unnamed > 0)
    note(
      `${plural(unnamed, 'document')} had no ${field}, so an id was made from the content.${options.id ? '' : ' To use a field, add --id FIELD.'}`,
    );
  if (converted > 0) note(`${plural(converted, 'document')} had an _id that was not text, and it now is.`);
  if (moved > 0) {
    const kept = options.id ? '' : ', and the old one is kept in original_id';
    note(
      `${plural(moved, 'document')} had a repeated or unusable ${field}, such as ${show(example)}, so an id was made from the content${kept}.`,
    );
  }
}

function isReserved({ _id }: JsonObject): boolean {
  return typeof _id === 'string' && /^_(design|local)\//.test(_id);
}

/** Any other id that starts with an underscore is illegal. */
function asId(value: Json | undefined): string | undefined {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && /^([^_]|_(design|local)\/.)/s.test(value) ? value : undefined;
}

async function* readIdentifiedBatches(files: readonly string[], options: IdOptions): AsyncGenerator<Doc[]> {
  const input = await readAhead(files, options);
  try {
    yield* identified(input, options);
  } finally {
    input.spool.close();
  }
}

export async function* readIdentified(files: readonly string[], options: IdOptions): AsyncGenerator<Doc> {
  for await (const docs of readIdentifiedBatches(files, options)) yield* docs;
}

export function readAllIdentified(files: readonly string[], options: IdOptions): Promise<Doc[]> {
  return holdAll(readIdentifiedBatches(files, options));
}
