import { type Doc, hashOf, isObject, type JsonObject, throwIfAborted } from '../../../base/index.js';
import type { Explanation, FindResponse, IndexList, Leg, Query, Server } from '../../../mango/index.js';
import { ID, NO_LIMIT, parseQuery, RemoteQuery, toSelector } from '../../../mango/index.js';
import { type Client, scopeOf } from '../client.js';
import { RowCounter } from '../max-rows.js';
import type { Settings } from '../options.js';
import { type Bookmark, badBookmark, readBookmark, writeBookmark } from './bookmark.js';
import { countOnServer } from './count.js';
import { findRequest, type Mark, Reader, type Session } from './reader.js';

/** A find request, checked. */
export interface Request {
  readonly query: Query;
  readonly from: Bookmark | undefined;
  /** The options that mean something to the server alone. */
  readonly passed: JsonObject;
}

interface Prepared {
  readonly remote: RemoteQuery;
  readonly server: Server<Mark> & Session;
  /** The request's bookmark, without marks that were made under another plan. */
  readonly from: Bookmark | undefined;
}

/** Runs Mango requests on the server, with the engine's meaning. */
export class Finder {
  constructor(
    private readonly client: Client,
    private readonly settings: Settings,
  ) {}

  parse(request: unknown, defaultLimit?: number): Request {
    const query = parseQuery(isObject(request) ? { ...request, bookmark: null } : request, this.settings, defaultLimit);
    const { bookmark, r, stable, conflicts } = request as JsonObject;
    const from = readBookmark(bookmark);
    const passed = { r, stable, conflicts, update: !query.isStale };
    return { query: from ? { ...query, bookmark: bookmark as string } : query, from, passed };
  }

  async find(request: Request, signal?: AbortSignal): Promise<FindResponse<Doc>> {
    const { remote, server, from } = await this.prepare(request, signal);
    const { legs } = remote.plan;
    return remote.find(server, from, (end) =>
      writeBookmark({ ...end, plan: hashOfLegs(legs), indexes: namesOf(legs) }),
    );
  }

  async *stream(request: Request, signal?: AbortSignal): AsyncGenerator<Doc> {
    const { remote, server, from } = await this.prepare(request, signal);
    for await (const docs of remote.batches(server, from)) {
      for (const doc of docs) {
        throwIfAborted(signal);
        yield doc;
      }
    }
  }

  async count(input: unknown, signal?: AbortSignal): Promise<number> {
    const request = this.parse(input, NO_LIMIT);
    // A sort changes a count only where it leaves documents out, or where a bookmark is a place in it.
    const sort = request.from || request.query.hasCouchRules ? request.query.sort : [];
    const query = { ...request.query, sort, fields: [ID] };
    const { remote, server, from } = await this.prepare({ ...request, query }, signal);
    const bounds = from ? undefined : remote.exactBounds;
    if (bounds) {
      const total = await countOnServer(server, remote.plan.leading, bounds, !query.isStale);
      return Math.min(Math.max(total - query.skip, 0), query.limit);
    }
    const rows = new RowCounter(
      this.settings.maxRows,
      'This count',
      'Count one range of an index, or use a view with _count',
    );
    let count = 0;
    for await (const { length } of remote.batches(server, from)) {
      rows.add(length);
      count += length;
    }
    return count;
  }

  /** The server's account of the first leg. */
  async explain(input: unknown, signal?: AbortSignal): Promise<Explanation> {
    const request = this.parse(input);
    const { selector, skip, limit, fields } = request.query;
    const { remote, server } = await this.prepare(request, signal);
    const body = findRequest(remote.plan.leading, server.options);
    const explanation = await this.client.json<Partial<Explanation>>([...server.scope, '_explain'], { body, signal });
    const asked = { selector: toSelector(selector), skip, limit, fields: fields?.map(({ name }) => name) ?? [] };
    return { index_candidates: [], selector_hints: [], ...explanation, ...asked } as Explanation;
  }

  private async prepare({ query, from, passed }: Request, signal: AbortSignal | undefined): Promise<Prepared> {
    const { client, settings } = this;
    // The indexes are not kept, since any client may change them.
    const { indexes } = await client.json<IndexList>(['_index'], { signal });
    let remote = await RemoteQuery.plan(query, indexes, settings);
    if (from && !continues(remote, from)) {
      const pinned = indexes.filter(({ ddoc, name }) => from.indexes.includes(`${ddoc}/${name}`));
      remote = await RemoteQuery.plan(query, pinned, settings);
      if (!continues(remote, from)) {
        throw badBookmark(
          'This bookmark is from another query, or its index is gone. Start again from the first page.',
        );
      }
    }
    const { fields } = remote;
    const sorted = new RowCounter(settings.maxRows, 'A sort that no index serves', 'Index the sort fields');
    const server: Prepared['server'] = {
      client,
      scope: scopeOf(query),
      signal,
      options: fields ? { ...passed, fields } : passed,
      hasIdColumn: indexes.some(({ type, def }) => type === 'json' && def.fields.some((field) => ID.name in field)),
      examined: { keys: 0, docs: 0 },
      legCount: remote.plan.legs.length,
      open: (leg, mark) => new Reader(leg, server, mark),
      onSort: (count) => sorted.add(count),
    };
    const isSamePlan = !from || from.plan === hashOfLegs(remote.plan.legs);
    return { remote, server, from: isSamePlan ? from : { ...from, marks: [] } };
  }
}

/** Whether the plan has the order in which the bookmark is a place. */
function continues({ plan: { order, legs } }: RemoteQuery, { after, indexes, plan }: Bookmark): boolean {
  if (order) return order.by.length === after.values.length;
  return legs.length > 1 ? hashOfLegs(legs) === plan : String(namesOf(legs)) === String(indexes);
}

const namesOf = (legs: readonly Leg[]): string[] =>
  legs.map(({ layout: { definition } }) => (definition ? `${definition.ddoc}/${definition.name}` : ''));

const hashOfLegs = (legs: readonly Leg[]): string =>
  hashOf(JSON.stringify(legs.map((leg) => [leg.ids, findRequest(leg, {})]))).slice(0, 12);
