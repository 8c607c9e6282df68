/** A store or a server needs one `_id` for each document. Files often have none, or numbers, or the same one twice. */
import { badRequest, type Doc, type Json, type JsonObject, show } from '../../base/index.js';
import { readerOf, splitPath } from '../../mango/index.js';
import { holdAll } from './hold.js';
import { readBatches } from './input/read.js';
import type { InputOptions } from './input/types.js';
import { note, plural } from './output/terminal.js';
import { TextCounts } from './text-counts.js';

export interface IdOptions extends InputOptions {
  /** The field that gives each document its id. */
  readonly id?: string;
}

/** The documents of `files`, each with an id of its own that is the same on every run. None is dropped. */
export async function* readIdentifiedBatches(files: readonly string[], options: IdOptions): AsyncGenerator<Doc[]> {
  const { createHash } = await import('node:crypto');
  const idOf = readerOf(splitPath(options.id ?? '_id'));
  const uses = new TextCounts();
  const tally = { read: 0, unnamed: 0, converted: 0, moved: 0 };
  let example: Json | undefined;

  function fromContent(doc: JsonObject): string {
    const hash = createHash('sha256').update(JSON.stringify(doc)).digest('hex').slice(0, 24);
    for (;;) {
      const copy = uses.add(hash);
      if (copy === 1) return hash;
      if (uses.add(`${hash}-${copy}`) === 1) return `${hash}-${copy}`;
    }
  }

  function identify(doc: JsonObject): Doc {
    const given = isReserved(doc) ? doc._id : idOf(doc);
    const wanted = asId(given);
    const id = wanted === undefined || uses.add(wanted) > 1 ? fromContent(doc) : wanted;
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

  for await (const { docs } of readBatches(files, options)) {
    if (options.id && tally.read === 0 && docs.length > 0 && docs.every((doc) => idOf(doc) === undefined)) {
      throw badRequest(
        'bad_request',
        `The documents have no field ${show(options.id)} for --id. They have: ${Object.keys(docs[0]).join(', ')}.`,
      );
    }
    yield docs.map(identify);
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

export async function* readIdentified(files: readonly string[], options: IdOptions): AsyncGenerator<Doc> {
  for await (const docs of readIdentifiedBatches(files, options)) yield* docs;
}

export function readAllIdentified(files: readonly string[], options: IdOptions): Promise<Doc[]> {
  return holdAll(readIdentifiedBatches(files, options));
}
