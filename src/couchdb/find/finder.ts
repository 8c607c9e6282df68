import { type Doc, hashOf, isObject, type JsonObject } from '../../../base/index.js';
import type { Explanation, FindResponse } from '../../../mango/index.js';
import {
  DEFAULT_LIMIT,
  examinedTooMany,
  executionStats,
  ID,
  leavesOf,
  MANY_EXAMINED,
  NO_LIMIT,
  parseQuery,
  projectionOf,
  type Query,
  requires,
  sortLeftOut,
  toSelector,
} from '../../../mango/index.js';
import { Budget } from '../budget.js';
import type { Client } from '../client.js';
import { type ServerIndex, usableIndexes } from '../indexes.js';
import type { Settings } from '../options.js';
import { type Bookmark, badBookmark, readBookmark, writeBookmark } from './bookmark.js';
import { countOnServer } from './count.js';
import { Cursor, type Reading } from './cursor.js';
import { isImpossible, serverConditions } from './intervals.js';
import { toServerSelector } from './loosen.js';
import { choosePlan, type Plan } from './plan.js';
import { type Row, Run } from './run.js';

/** A find request, checked. */
export interface Request {
  readonly query: Query;
  readonly from: Bookmark | undefined;
  /** The options that mean something to the server alone. */
  readonly passed: JsonObject;
}

interface Prepared {
  readonly plan: ReturnType<typeof choosePlan>;
  readonly reading: Reading;
  readonly run: Run;
}

/** Runs Mango requests on the server, with the engine's meaning. */
export class Finder {
  constructor(
    private readonly client: Client,
    private readonly settings: Settings,
  ) {}

  parse(request: unknown, defaultLimit: number = DEFAULT_LIMIT): Request {
    const query = parseQuery(isObject(request) ? { ...request, bookmark: null } : request, this.settings, defaultLimit);
    const { bookmark, r, stable, conflicts } = request as JsonObject;
    const from = readBookmark(bookmark);
    const passed = { r, stable, conflicts, update: !query.isStale };
    return { query: from ? { ...query, bookmark: bookmark as string } : query, from, passed };
  }

  async find(request: Request, signal?: AbortSignal): Promise<FindResponse<Doc>> {
    const { query } = request;
    const started = performance.now();
    const { plan, reading, run } = await this.prepare(request, signal);
    if (plan.legs.every((leg) => isImpossible(leg.conditions)) && !query.wantsStats) return { docs: [] };
    const rows: Row[] = [];
    for await (const row of this.page(query, run)) rows.push(row);

    const project = projection(query);
    const answer: FindResponse<Doc> = { docs: rows.map(({ doc }) => project(doc)), bookmark: query.bookmark };
    if (rows.length > 0) {
      const { values, id } = rows[rows.length - 1];
      answer.bookmark = writeBookmark({
        after: { values, id },
        plan: hashOfPlan(plan),
        indexes: indexesOf(plan),
        marks: run.marks,
      });
    }
    const { keys, docs } = reading.examined;
    if (query.wantsStats) {
      answer.execution_stats = executionStats(keys, docs, rows.length, started);
    }
    const warnings = [...plan.warnings];
    if (examinedTooMany(docs, rows.length)) warnings.push(MANY_EXAMINED);
    const optional = query.sort
      .map(({ field }) => field)
      .filter((it) => it.name !== ID.name && !requires(query.selector, it));
    if (optional.length > 0 && !this.settings.strict) warnings.push(sortLeftOut(optional, false));
    return warnings.length > 0 ? { ...answer, warning: warnings.join('\n') } : answer;
  }

  async *stream(request: Request, signal?: AbortSignal): AsyncGenerator<Doc> {
    const project = projection(request.query);
    for await (const { doc } of this.page(request.query, (await this.prepare(request, signal)).run)) yield project(doc);
  }

  async count(input: unknown, signal?: AbortSignal): Promise<number> {
    const request = this.parse(input, NO_LIMIT);
    const query = { ...request.query, fields: [ID] };
    const { plan, run } = await this.prepare({ ...request, query }, signal);
    if (plan.legs.length === 1 && !request.from && query.sort.every(({ field }) => requires(query.selector, field))) {
      const total = await countOnServer(this.client, plan.legs[0], !query.isStale, signal);
      if (total !== undefined) return Math.min(Math.max(total - query.skip, 0), query.limit);
    }
    const budget = new Budget(
      this.settings.maxRows,
      'This count',
      'Count one range of an index, or use a view with _count',
    );
    let count = 0;
    for await (const _ of this.page(query, run)) {
      budget.spend(1);
      count++;
    }
    return count;
  }

  /** The server's account of the first leg. */
  async explain(input: unknown, signal?: AbortSignal): Promise<Explanation> {
    const request = this.parse(input);
    const { selector, skip, limit, fields } = request.query;
    const { plan, reading } = await this.prepare(request, signal);
    const body = new Cursor(plan.legs[0], reading).request();
    const explanation = await this.client.json<Partial<Explanation>>(['_explain'], { body, signal });
    const asked = { selector: toSelector(selector), skip, limit, fields: fields?.map(({ name }) => name) ?? [] };
    return { index_candidates: [], selector_hints: [], ...explanation, ...asked } as Explanation;
  }

  private async *page({ skip }: Query, run: Run): AsyncGenerator<Row> {
    const budget = new Budget(this.settings.maxRows, 'A sort that no index serves', 'Index the sort fields');
    for await (const row of run.rows(budget)) if (skip-- <= 0) yield row;
  }

  private async prepare(request: Request, signal: AbortSignal | undefined): Promise<Prepared> {
    const { client, settings } = this;
    const { query, from, passed } = request;
    const indexes = await usableIndexes(client, settings, signal);
    const plan = this.planFor(request, indexes);
    const fields = fieldsToFetch(query, plan);
    const reading: Reading = {
      client,
      rules: settings,
      descending: plan.descending,
      hasIdColumn: indexes.some(({ columns }) => columns.some(({ name }) => name === ID.name)),
      options: fields ? { ...passed, fields } : passed,
      signal,
      examined: { keys: 0, docs: 0 },
    };
    const marks = from?.plan === hashOfPlan(plan) ? from.marks : [];
    return { plan, reading, run: new Run(plan, query, reading, from?.after, marks) };
  }

  private planFor({ query, from }: Request, indexes: readonly ServerIndex[]): Prepared['plan'] {
    const { strict } = this.settings;
    const fits = (plan: Plan): boolean =>
      !from ||
      (plan.order
        ? plan.order.by.length === from.after.values.length
        : String(indexesOf(plan)) === String(from.indexes));
    const plan = choosePlan(indexes, query, strict);
    if (fits(plan)) return plan;
    const pinned = choosePlan(
      indexes.filter((index) => from?.indexes.includes(nameOf(index))),
      query,
      strict,
    );
    if (fits(pinned)) return pinned;
    throw badBookmark('This bookmark is from another query, or its index is gone. Start again from the first page.');
  }
}

const projection = ({ fields }: Query): ((doc: Doc) => Doc) =>
  fields ? (projectionOf(fields) as (doc: Doc) => Doc) : (doc) => doc;

const nameOf = (index: ServerIndex | undefined): string => (index ? `${index.ddoc}/${index.name}` : '');
const indexesOf = ({ legs }: Plan): string[] => legs.map(({ index }) => nameOf(index));

function hashOfPlan({ legs, descending }: Plan): string {
  const asked = legs.map(({ index, ids, conditions }) => [
    nameOf(index),
    index?.names,
    ids,
    toServerSelector(serverConditions(conditions)),
  ]);
  return hashOf(JSON.stringify([descending, asked])).slice(0, 12);
}

/** The top-level fields that the answer and the work on it need, or `undefined` for whole documents. */
function fieldsToFetch({ selector, sort, fields }: Query, { legs }: Plan): string[] | undefined {
  if (!fields) return undefined;
  const used = [...leavesOf(selector), ...sort].map(({ field }) => field);
  const paths = [...fields, ...used, ...legs.flatMap(({ index }) => index?.columns ?? [])].map(
    ({ path }) => path[0] ?? '',
  );
  return paths.every((name) => /^[\w-]+$/.test(name)) ? [...new Set(['_id', '_rev', ...paths])] : undefined;
}
