/** A read-only `_changes`: the engine's feed, read a page at a time. */
import {
  badRequest,
  DESIGN_PREFIX,
  type Doc,
  isArray,
  isObject,
  type JsonObject,
  QueryError,
  show,
} from '../../base/index.js';
import { parseFields, projectionOf } from '../../mango/index.js';
import type { Filter } from '../../mapreduce/index.js';
import {
  boundedChanges,
  type ChangeRow,
  type ChangeSeq,
  type ChangesOptions,
  type ChangesResponse,
  type Database,
  openFilter,
} from '../engine/index.js';
import { closing, lines } from './answers.js';
import type { Settings } from './options.js';
import { parseJson } from './request.js';
import { chunksOf, flowing } from './response.js';

type Page = ChangesResponse<Doc>;

interface Asked {
  readonly feed: 'normal' | 'longpoll' | 'continuous';
  readonly options: ChangesOptions;
  /** A design document's code, as `design/name`. With no `req` it is a view's map. */
  readonly code?: { readonly name: string; readonly req?: JsonObject };
  readonly project?: (doc: Doc) => object;
  readonly timeoutMs: number;
  readonly heartbeatMs: number | undefined;
}

/** The changes in a page of a database that cannot end one by its bytes, such as one from `connect`. */
const PAGE = 100;
/** CouchDB's default `timeout` and `heartbeat`, and its longest. */
const WAIT_MS = 60_000;

export async function changesAnswer(
  db: Database,
  { name, caller }: Settings,
  request: Request,
  body: JsonObject | undefined,
): Promise<Response> {
  const asked = parse(name, request, body, { ...(await caller?.(request)) } as JsonObject);
  const gone = new AbortController();
  if (request.signal.aborted) gone.abort();
  request.signal.addEventListener('abort', () => gone.abort(), { once: true });
  const chunks = textOf(db, asked, gone.signal);
  return flowing((await chunks.next()).value, chunks, () => gone.abort());
}

function parse(name: string, request: Request, body: JsonObject | undefined, caller: JsonObject): Asked {
  const query = Object.fromEntries(new URL(request.url).searchParams);
  const feed = query.feed === 'live' ? 'continuous' : (query.feed ?? 'normal');
  if (feed !== 'normal' && feed !== 'longpoll' && feed !== 'continuous') {
    throw badRequest('bad_request', `feed must be normal, longpoll or continuous, got ${show(feed)}.`);
  }
  const count = (name: string): number | undefined => {
    if (query[name] === undefined) return undefined;
    if (/^\d{1,15}$/.test(query[name])) return Number(query[name]);
    throw badRequest('bad_request', `${name} must be an integer of 0 or more, got ${show(query[name])}.`);
  };
  const [descending, include_docs, conflicts] = [query.descending, query.include_docs, query.conflicts].map(
    (it) => it === 'true',
  );
  const heartbeat = query.heartbeat === 'true' ? WAIT_MS : count('heartbeat');
  const { options, ...filter } = filterOf(query, body, () => filterRequest(name, request, caller, query, body));
  return {
    ...filter,
    feed,
    options: { ...options, since: query.since, limit: count('limit'), descending, include_docs, conflicts },
    timeoutMs: Math.min(count('timeout') ?? WAIT_MS, WAIT_MS),
    heartbeatMs: heartbeat ? Math.min(heartbeat, WAIT_MS) : undefined,
  };
}

function filterOf(
  query: Record<string, string>,
  body: JsonObject | undefined,
  req: () => JsonObject,
): Pick<Asked, 'options' | 'code' | 'project'> {
  const { filter, view } = query;
  switch (filter) {
    case undefined:
      return { options: {} };
    case '_design':
      return { options: { selector: { _id: { $beginsWith: DESIGN_PREFIX } } } };
    case '_doc_ids': {
      const doc_ids = body?.doc_ids ?? parseJson(query.doc_ids ?? 'null');
      if (isArray(doc_ids)) return { options: { doc_ids: doc_ids as string[] } };
      throw badRequest('bad_request', 'The filter _doc_ids needs doc_ids, a list of ids.');
    }
    case '_selector': {
      const { selector, fields = [] } = body ?? {};
      if (!isObject(selector)) throw badRequest('bad_request', 'The filter _selector needs a POST with a selector.');
      const kept = asBadRequest(() => parseFields(fields));
      return { options: { selector } as ChangesOptions, project: kept && (projectionOf(kept) as Asked['project']) };
    }
    case '_view':
      if (view?.includes('/')) return { options: {}, code: { name: view } };
      throw badRequest('bad_request', 'The filter _view needs view=design/name.');
    default:
      if (filter.includes('/')) return { options: {}, code: { name: filter, req: req() } };
      throw badRequest(
        'bad_request',
        `filter must be _selector, _doc_ids, _view, _design or design/name, got ${show(filter)}.`,
      );
  }
}

/** What a filter function gets as `req`. The password is kept from it. */
function filterRequest(
  db: string,
  { method, url, headers }: Request,
  { userCtx = { db, name: null, roles: [] }, secObj = {} }: JsonObject,
  query: JsonObject,
  body?: JsonObject,
): JsonObject {
  const { pathname, search } = new URL(url);
  const capitalized = (name: string): string => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
  const shown = [...headers].filter(([name]) => !/authorization$|^cookie$/.test(name));
  return {
    method,
    path: [db, '_changes'],
    raw_path: pathname + search,
    query,
    headers: Object.fromEntries(shown.map(([name, value]) => [capitalized(name), value])),
    body: body ? JSON.stringify(body) : 'undefined',
    userCtx,
    secObj,
  };
}

/** On this route CouchDB has one name for every fault in a selector. */
function renamed(thrown: unknown): never {
  throw thrown instanceof QueryError && thrown.status === 400 ? badRequest('bad_request', thrown.reason) : thrown;
}

function asBadRequest<T>(read: () => T): T {
  try {
    return read();
  } catch (thrown) {
    return renamed(thrown);
  }
}

/** It reads a page before it gives any text, so that a bad request still gets its status. */
async function* textOf(db: Database, asked: Asked, signal: AbortSignal): AsyncGenerator<string, string> {
  const { feed, options, heartbeatMs, timeoutMs } = asked;
  const filter = asked.code && (await compile(db, asked.code));
  try {
    let { since, limit: left = Number.POSITIVE_INFINITY } = options;
    let opening = feed === 'continuous' ? '' : '{"results":[';
    let isEmpty = true;
    for (let activeAt = performance.now(); ; ) {
      const { results, last_seq, pending } = await pageOf(db, asked, filter, since, left, signal);
      const rows = feed === 'continuous' ? results.map((row) => `${JSON.stringify(row)}\n`) : lines(results, isEmpty);
      yield yield* chunksOf([[opening], rows]);
      if (results.length > 0) [isEmpty, activeAt] = [false, performance.now()];
      [since, left, opening] = [last_seq, left - results.length, ''];

      const isCut = left === 0 || options.descending;
      if (!isCut && pending > 0) continue;
      const waits = !isCut && (feed === 'continuous' || (feed === 'longpoll' && isEmpty));
      const rest = activeAt + timeoutMs - performance.now();
      if (!waits || (!heartbeatMs && rest <= 0)) {
        return feed === 'continuous' ? `${JSON.stringify({ last_seq, pending })}\n` : closing({ last_seq, pending });
      }
      await nextChange(db, last_seq, heartbeatMs ?? rest, signal);
      // A heartbeat keeps the feed open for as long as its reader stays.
      if (heartbeatMs && performance.now() - activeAt >= heartbeatMs - 1)
        [opening, activeAt] = ['\n', performance.now()];
    }
  } finally {
    filter?.close();
  }
}

async function compile(db: Database, { name, req }: NonNullable<Asked['code']>): Promise<Filter> {
  const slash = name.indexOf('/');
  const design = (await db.get(DESIGN_PREFIX + name.slice(0, slash))) as Doc;
  const filter = await openFilter(db, { design, name: name.slice(slash + 1), req });
  if (!filter) throw new QueryError(501, 'not_implemented', 'This database cannot run filters. Ask its server.');
  return filter;
}

/** Up to `limit` changes, and fewer where they would weigh more than a batch. */
async function read(db: Database, options: ChangesOptions & { limit: number }, signal: AbortSignal): Promise<Page> {
  // A descending feed cannot be resumed, so it is one page.
  if (options.descending) return db.changes(options, { signal }) as Promise<Page>;
  const page = boundedChanges(db, options, { signal });
  return page ?? (db.changes({ ...options, limit: Math.min(options.limit, PAGE) }, { signal }) as Promise<Page>);
}

/** Up to `limit` of the next changes that pass. */
async function pageOf(
  db: Database,
  { options, project }: Asked,
  filter: Filter | undefined,
  since: ChangeSeq | undefined,
  limit: number,
  signal: AbortSignal,
): Promise<Page> {
  const most = Math.min(filter && limit > 0 ? Number.MAX_SAFE_INTEGER : limit, Number.MAX_SAFE_INTEGER);
  const asked = { ...options, ...(filter && { include_docs: true }), since, limit: most };
  const page = await read(db, asked, signal).catch(renamed);
  const shown = ({ doc, ...row }: ChangeRow<Doc>): ChangeRow<Doc> =>
    doc && options.include_docs ? { ...row, doc: (project?.(doc) ?? doc) as Doc } : row;
  if (!filter || page.results.length === 0) return { ...page, results: page.results.map(shown) };

  const passes = await filter.test(
    page.results.map(({ doc }) => doc as Doc),
    signal,
  );
  const passed = page.results.filter((_, i) => passes[i]).slice(0, limit);
  const results = passed.map(shown);
  if (passed.length < limit) return { ...page, results };
  const last = passed[passed.length - 1];
  return { results, last_seq: last.seq, pending: page.pending + page.results.length - 1 - page.results.indexOf(last) };
}

/** Resolves at the first change after `since`, or after `ms`. */
async function nextChange(db: Database, since: ChangeSeq, ms: number, signal: AbortSignal): Promise<void> {
  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  const timer = setTimeout(stop, signal.aborted ? 0 : ms);
  signal.addEventListener('abort', stop);
  try {
    for await (const _ of db.follow({ since }, { signal: stopping.signal })) break;
  } catch (thrown) {
    if (!stopping.signal.aborted) throw thrown;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', stop);
  }
}
