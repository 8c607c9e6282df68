/** Full-text search. Its indexes are design documents in CouchDB's shape, so they replicate. */
import { type Doc, isObject, searchIndexesIn } from '../../base/index.js';
import type { CreateIndexResponse, IndexDescription } from '../../mango/index.js';
import type { SearchResponse } from '../../search/index.js';
import type { CallOptions, Observer } from '../engine/index.js';
import { linkOf } from './links.js';
import { type Options, type Pouch, upsert } from './pouch.js';
import { presenting, readAgain, thawDoc } from './results.js';

const loadSearch = () => import('../../search/index.js');

export async function search(db: Pouch, name: unknown, options: unknown, call?: CallOptions): Promise<SearchResponse> {
  const link = await linkOf(db);
  return present(db, await link.run(db, (engine) => engine.search(name as string, options as Options, call)));
}

export async function watchSearch(
  db: Pouch,
  name: string,
  options: Options,
  observer: Observer<unknown>,
): Promise<() => void> {
  const hear = presenting(observer, (answer: SearchResponse) => present(db, answer));
  return (await linkOf(db)).watch(db, (engine) => engine.watch(name, options as { q: string }, hear));
}

async function present(db: Pouch, answer: SearchResponse): Promise<SearchResponse> {
  const { hasInstances } = await linkOf(db);
  const hits = answer.hits.map(async ({ doc, ...hit }) => ({
    ...hit,
    ...(doc !== undefined && { doc: doc && (hasInstances ? await readAgain(db, doc, false) : thawDoc(doc, false)) }),
  }));
  return { ...answer, hits: await Promise.all(hits) };
}

export async function createTextIndex(
  db: Pouch,
  request: object,
  check: () => Promise<void>,
): Promise<CreateIndexResponse> {
  const { strict = false } = db.__opts.mangrove ?? {};
  const { ddoc, name, addTo } = (await loadSearch()).parseTextIndex(request, { strict });
  await check();
  const isNew = await upsert(db, ddoc, addTo);
  const link = await linkOf(db);
  await link.run(db, (engine) => engine.count({ selector: { $text: '' }, use_index: [ddoc, name] }));
  return { id: ddoc, name, result: isNew ? 'created' : 'exists' };
}

export async function textIndexesIn(design: Doc): Promise<IndexDescription[]> {
  if (searchIndexesIn(design).length === 0) return [];
  return (await loadSearch()).describeTextIndexes(design) as unknown as IndexDescription[];
}

/** Tells whether there was such an index. */
export async function deleteTextIndex(db: Pouch, design: Doc | undefined, name: string): Promise<boolean> {
  if (!design || searchIndexesIn(design).length === 0) return false;
  const { withoutTextIndex } = await loadSearch();
  return upsert(db, design._id, (current) => withoutTextIndex(current, name));
}

/** Whether a selector has `$text`, which pouchdb-find lacks, and so has no order for. */
export function hasText(selector: unknown): boolean {
  if (!isObject(selector)) return false;
  return '$text' in selector || [selector.$and, selector.$or].flat().some(hasText);
}
