import {
  Budget,
  badRequest,
  checkScope,
  type Doc,
  finishNow,
  type Json,
  type JsonObject,
  notFound,
  QueryError,
  show,
  weightOf,
} from '../../base/index.js';
import { collate, Top } from '../../collation/index.js';
import type { ViewResponse, ViewRow } from '../../mapreduce/index.js';
import { checkQuery, EXACT, parseRequest, type Query } from '../../mapreduce/index.js';
import { answerBudget } from './batch-size.js';
import { type Client, scopeOf } from './client.js';
import { RowCounter } from './max-rows.js';
import type { Settings } from './options.js';

type Answer = ViewResponse<Doc>;

/** The most rows that CouchDB gives in one answer. Older servers refuse a higher `limit`. */
const MAX_LIMIT = 2 ** 28;

export function needsTheEngine(what: string): QueryError {
  const cure = 'Put its source text in a design document, write that with update, and query it by name.';
  return new QueryError(400, 'not_supported', `${what} cannot run on a CouchDB server. ${cure}`);
}

/** Queries the server's views, and its list of documents. */
export class Views {
  private isPartitioned = false;

  constructor(
    private readonly client: Client,
    private readonly settings: Settings,
  ) {}

  async query(view: unknown, options: unknown, signal?: AbortSignal): Promise<Answer | { results: Answer[] }> {
    const path = pathOf(view);
    try {
      this.check(view, options);
    } catch (thrown) {
      // A missing design document is reported before a bad option.
      await this.client.json(path.slice(0, 2), { signal });
      throw thrown;
    }
    return this.each(options, 'view', async (query, passed, budget) => {
      if (query.rank) return { rows: await this.ranked(path, query, passed, signal) };
      return this.client.json(await this.scoped(path, query, signal), {
        body: { ...passed, ...bodyOf(query) },
        signal,
        budget,
      });
    });
  }

  allDocs(options: unknown, signal?: AbortSignal): Promise<Answer | { results: Answer[] }> {
    return this.each(options, 'allDocs', async (query, passed, budget) => {
      checkQuery(query, false);
      // A bound that is not a string lies before every id. Older servers fail on one.
      const asId = (key: Json | undefined): Json | undefined =>
        key === undefined || typeof key === 'string' ? key : '';
      const body = { ...passed, ...bodyOf({ ...query, startKey: asId(query.startKey), endKey: asId(query.endKey) }) };
      const answer = await this.client.json<Answer>(await this.scoped(['_all_docs'], query, signal), {
        body,
        signal,
        budget,
      });
      // The engine keeps no tombstones.
      const rows = answer.rows.map((row) => (row.value?.deleted ? { key: row.key, error: 'not_found' } : row));
      return { ...answer, rows: rows as Answer['rows'] };
    });
  }

  async *stream(view: unknown, options: unknown, signal?: AbortSignal): AsyncGenerator<ViewRow<Doc>> {
    const path = pathOf(view);
    const { queries, isBatch } = this.parse(options);
    if (isBatch) throw badRequest('bad_request', 'stream takes one query. Use query for several.');
    const [query] = queries;
    const passed = passedOf(options);
    yield* await (query.rank ? this.ranked(path, query, passed, signal) : this.rows(path, query, passed, signal));
  }

  /** Throws if the view or its options could never be valid. */
  check(view: unknown, options: unknown): void {
    pathOf(view);
    this.parse(options);
  }

  private parse(options: unknown, target: 'view' | 'allDocs' = 'view'): ReturnType<typeof parseRequest> {
    return parseRequest(options, this.settings.limits, target, this.settings.strict);
  }

  /** The server has another error than the engine for a database with no partitions, so this asks first. */
  private async scoped(path: string[], query: Query, signal: AbortSignal | undefined): Promise<string[]> {
    if (query.partition === undefined) return path;
    this.isPartitioned ||= (await this.client.info({ signal })).props?.partitioned === true;
    checkScope('The database', this.isPartitioned, query.partition);
    return [...scopeOf(query), ...path];
  }

  private async rows(
    path: string[],
    query: Query,
    passed: JsonObject,
    signal?: AbortSignal,
  ): Promise<AsyncIterable<ViewRow<Doc>>> {
    return this.client.rows(await this.scoped(path, query, signal), { body: { ...passed, ...bodyOf(query) }, signal });
  }

  private async each(
    options: unknown,
    target: 'view' | 'allDocs',
    ask: (query: Query, passed: JsonObject, budget: Budget) => Promise<Answer>,
  ): Promise<Answer | { results: Answer[] }> {
    const { queries, isBatch } = this.parse(options, target);
    const budget = answerBudget();
    const results: Answer[] = [];
    for (let from = 0; from < queries.length; from += AT_ONCE) {
      const some = queries.slice(from, from + AT_ONCE);
      results.push(...(await Promise.all(some.map((query, i) => ask(query, passedOf(options, from + i), budget)))));
    }
    return isBatch ? { results } : results[0];
  }

  private async ranked(
    path: string[],
    query: Query,
    passed: JsonObject,
    signal?: AbortSignal,
  ): Promise<ViewRow<Doc>[]> {
    checkQuery(query, true);
    const rows = new RowCounter(this.settings.maxRows, 'Ranking these groups', 'Narrow the range of keys');
    const budget = new Budget('The ranking', 'Give it a limit.');
    const sign = query.rank === 'asc' ? 1 : -1;
    const steps = query.rankBy?.split('.') ?? [];
    const scoreOf = (row: ViewRow<Doc>): Json =>
      steps.reduce(
        (value, name) => (typeof value === 'object' && value && Object.hasOwn(value, name) ? value[name] : null),
        row.value,
      );
    const top = new Top<ViewRow<Doc>>(query.skip + query.limit, (a, b) => sign * collate(scoreOf(a), scoreOf(b)));
    for await (const row of await this.rows(path, { ...query, skip: 0, limit: MAX_LIMIT }, passed, signal)) {
      rows.add(1);
      top.add(row);
      const bytes = weightOf(row);
      if (!top.isCrowded && budget.fits(bytes)) budget.charge(bytes);
      else {
        budget.release(budget.bytes);
        budget.charge(weightOf(finishNow(top.trim())));
      }
    }
    return finishNow(top.trim()).slice(query.skip);
  }
}

/** Members of `queries` that are sent side by side. */
const AT_ONCE = 16;

function pathOf(view: unknown): string[] {
  if (typeof view !== 'string') throw needsTheEngine('A temporary view');
  const [, ddoc, name] = /^(?:_design\/)?([^/]+)\/(.+)$/s.exec(view) ?? [];
  if (!name) throw notFound(`There is no view ${show(view)}. Name one as "design/view".`);
  return ['_design', ddoc, '_view', name];
}

/** The options that mean something to the server alone. `position` is that of a member of `queries`. */
function passedOf(options: unknown, position = 0): JsonObject {
  const shared = options as JsonObject & { queries?: JsonObject[] };
  const { conflicts, attachments, att_encoding_info, stable } = { ...shared, ...shared.queries?.[position] };
  return { conflicts, attachments, att_encoding_info, stable };
}

function bodyOf(query: Query): object {
  const { groupLevel } = query;
  return {
    startkey: query.startKey,
    endkey: query.endKey,
    startkey_docid: query.startId,
    endkey_docid: query.endId,
    keys: query.keys,
    inclusive_end: query.inclusiveEnd,
    descending: query.descending,
    skip: query.skip,
    limit: query.limit < MAX_LIMIT ? query.limit : undefined,
    include_docs: query.includeDocs,
    update_seq: query.updateSeq,
    update: query.update,
    reduce: query.reduce,
    ...(groupLevel === EXACT ? { group: true } : groupLevel > 0 && { group_level: groupLevel }),
  };
}
