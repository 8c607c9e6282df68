import { isArray } from '../../base/index.js';
import type { AnyDoc, Explanation, FindRequest, FindResponse } from '../../mango/index.js';
import { NO_INDEX, project } from '../../mango/index.js';
import type { CallOptions, Observer } from '../engine/index.js';
import { PouchError } from './errors.js';
import { getIndexes } from './indexes.js';
import type { Link } from './link.js';
import { linkOf } from './links.js';
import { orderingOf } from './order.js';
import { keepsPouchRules, type Options, type Pouch } from './pouch.js';
import { presenting, readAgain, thaw, thawDoc } from './results.js';
import { hasText } from './search.js';
import { readSelector } from './selector.js';

/** A request in the engine's terms, and the way back for its answers. */
interface Translation {
  readonly link: Link;
  readonly request: FindRequest;
  present(answer: FindResponse, docs: FindResponse['docs']): FindResponse;
}

export async function find(db: Pouch, given: Options): Promise<FindResponse> {
  const translation = await translate(db, given);
  const { link, request } = translation;
  if (link.hasInstances && request.fields) return findWhole(db, given, translation);
  return deliver(db, given, translation, await link.run(db, (engine) => engine.find(request)));
}

async function deliver(
  db: Pouch,
  given: Options,
  translation: Translation,
  answer: FindResponse,
): Promise<FindResponse> {
  const { link, request, present } = translation;
  if (link.hasInstances && request.fields) return findWhole(db, given, translation);
  const conflicts = !!given.conflicts;
  const docs = link.hasInstances
    ? await Promise.all(answer.docs.map((doc) => readAgain(db, doc, conflicts)))
    : answer.docs.map((doc) => thawDoc(doc, conflicts));
  return present(answer, docs);
}

/** Picks the fields here, since the engine would pick them from JSON. */
async function findWhole(db: Pouch, given: Options, { link, request, present }: Translation): Promise<FindResponse> {
  const pick = pickerOf(request);
  const answer = await link.run(db, (engine) => engine.find({ ...request, fields: undefined }));
  const docs = await Promise.all(answer.docs.map((doc) => readAgain(db, doc, !!given.conflicts)));
  return present(answer, docs.map(pick));
}

const pickerOf = ({ fields }: FindRequest): ((doc: AnyDoc) => AnyDoc) =>
  fields ? project(fields as string[]) : (doc) => doc;

export async function* streamFind(db: Pouch, given: Options, call?: CallOptions): AsyncGenerator<AnyDoc> {
  const { link, request } = await translate(db, given);
  const [pick, conflicts] = [pickerOf(request), !!given.conflicts];
  for await (const doc of link.stream(db, (engine) => engine.stream({ ...request, fields: undefined }, call))) {
    yield pick(link.hasInstances ? await readAgain(db, doc, conflicts) : thawDoc(doc, conflicts));
  }
}

export async function count(db: Pouch, given: Options): Promise<number> {
  const { link, request } = await translate(db, given);
  return link.run(db, (engine) => engine.count(request));
}

export async function explain(db: Pouch, given: Options): Promise<Explanation & { range: object }> {
  const { link, request } = await translate(db, given);
  const explanation = thaw(await link.run(db, (engine) => engine.explain(request)));
  const { start_key, end_key } = explanation.mrargs ?? {};
  return { ...explanation, dbname: db.name, range: { start_key, end_key } };
}

export async function watchFind(db: Pouch, given: Options, observer: Observer<unknown>): Promise<() => void> {
  const translation = await translate(db, given);
  const hear = presenting(observer, (answer: FindResponse) => deliver(db, given, translation, answer));
  return translation.link.watch(db, (engine) => engine.watch(translation.request, hear));
}

async function translate(db: Pouch, given: Options): Promise<Translation> {
  if (!keepsPouchRules(db)) {
    const present: Translation['present'] = (answer, docs) => ({ ...answer, docs });
    return { link: await linkOf(db), request: given as unknown as FindRequest, present };
  }

  const request = readRequest(given);
  const link = await linkOf(db);
  const { indexes } = await link.remember(db, 'indexes', () => getIndexes(db));
  const ordinary = indexes.filter(({ type }) => type === 'json' || type === 'special');
  const { isIndexed, ...order } = hasText(request.selector) ? { isIndexed: true } : orderingOf(request, ordinary);
  function present(answer: FindResponse, docs: FindResponse['docs']): FindResponse {
    const { bookmark = given.bookmark || 'nil', warning, execution_stats } = answer;
    const result = {
      docs,
      ...(!isIndexed && warning?.includes(NO_INDEX) && { warning: NO_INDEX }),
      ...(execution_stats && { execution_stats }),
    };
    // Apps compare and serialise whole answers, so only one that asks for bookmarks gets one among the keys.
    const enumerable = 'bookmark' in given;
    return Object.defineProperty(result, 'bookmark', {
      value: bookmark,
      enumerable,
      writable: true,
      configurable: true,
    });
  }
  return { link, request: { ...request, ...order } as unknown as FindRequest, present };
}

/** Like pouchdb-find, it ignores options that it does not know, and takes `limit: undefined` for no limit. */
function readRequest(given: Options): Options {
  const { selector, sort, fields, skip, limit, use_index, bookmark, execution_stats, update, stale } = given;
  if (typeof selector !== 'object' || selector === null) {
    throw new PouchError(400, 'missing_required_key', 'you must provide a selector when you find()');
  }
  if (sort && !isArray(sort)) throw new PouchError(400, 'invalid_sort_json', 'invalid sort json - should be an array');
  const isUnlimited = 'limit' in given && (limit === undefined || limit === null || limit === Infinity || limit === -1);
  return {
    ...{ use_index, bookmark, execution_stats, update, stale },
    selector: readSelector(selector, false),
    sort: sort || undefined,
    fields: fields || undefined,
    skip: toCount(skip || 0),
    limit: isUnlimited ? Number.MAX_SAFE_INTEGER : toCount(limit),
  };
}

export function toCount(value: unknown): unknown {
  return typeof value === 'string' && /^\s*-?\d+\s*$/.test(value) ? Number(value) : value;
}
