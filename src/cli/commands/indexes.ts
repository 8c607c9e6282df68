import { badRequest, DESIGN_PREFIX, notFound, show } from '../../../base/index.js';
import type { IndexDescription } from '../../../mango/index.js';
import type { Database } from '../../engine/index.js';
import { parseSort } from '../arguments.js';
import { splitList } from '../fields.js';
import { fieldList } from '../output/plan.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { printable, write } from '../output/terminal.js';
import { withStore } from '../store.js';
import { withHints } from '../store-query.js';

interface CreateOptions {
  readonly name?: string;
  readonly ddoc?: string;
  readonly unique?: boolean;
}

export async function create([folder, list]: string[], { name, ddoc, unique }: CreateOptions): Promise<void> {
  const fields = parseSort(splitList(list));
  const names = fields.flatMap(Object.keys);
  await withStore(folder, async (db) => {
    const same = (await mangoIndexes(db)).find(
      ({ def }) => fieldList(def.fields) === fieldList(fields) && !isPartial(def),
    );
    const answer =
      same && !name && !ddoc && !unique
        ? { result: 'exists', name: same.name }
        : await db.createIndex({ index: { fields }, name: name ?? fieldList(fields), ddoc, unique });
    const subject = `index ${printable(answer.name)}`;
    const message = answer.result === 'created' ? `Created the ${subject}.\n` : `The ${subject} exists already.\n`;
    const outermost = names.map((field) => field.replace(/(?<!\\)\[\].*/, ''));
    await withHints(db, { selector: {}, fields: outermost }, () => write(message));
  });
}

export function list([folder]: string[], options: OutputOptions): Promise<void> {
  return withStore(folder, async (db) => {
    const rows = (await mangoIndexes(db)).map(({ name, ddoc, def }) => ({
      name,
      fields: fieldList(def.fields),
      ...(isPartial(def) && { partial: def.partial_filter_selector }),
      ddoc,
    }));
    await printRows([rows], options);
  });
}

export function drop([folder, name]: string[], { ddoc }: CreateOptions): Promise<void> {
  return withStore(folder, async (db) => {
    const all = await mangoIndexes(db);
    const named = all.filter(
      (index) => index.name === name && (!ddoc || [ddoc, DESIGN_PREFIX + ddoc].includes(index.ddoc ?? '')),
    );
    if (named.length === 0) {
      const known = all.length > 0 ? `It has: ${all.map((index) => show(index.name)).join(', ')}.` : 'It has none.';
      throw notFound(`${folder} has no index named ${show(name)}. ${known}`);
    }
    if (named.length > 1) {
      const owners = named.map((index) => index.ddoc).join(', ');
      throw badRequest('bad_request', `Several indexes are named ${show(name)}. Add --ddoc with one of: ${owners}.`);
    }
    await db.deleteIndex(named[0]);
    await write(`Dropped the index ${printable(name)}.\n`);
  });
}

async function mangoIndexes(db: Database): Promise<IndexDescription[]> {
  return (await db.getIndexes()).indexes.filter(({ type }) => type !== 'special');
}

function isPartial({ partial_filter_selector = {} }: IndexDescription['def']): boolean {
  return Object.keys(partial_filter_selector).length > 0;
}
