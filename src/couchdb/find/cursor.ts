import { type Doc, isDesignId, type Json, type JsonObject } from '../../../base/index.js';
import { COLLATIONS, type Compare } from '../../../collation/index.js';
import type { ExecutionStats, Rules } from '../../../mango/index.js';
import {
  allOf,
  type Clause,
  compileClause,
  EVERYTHING,
  ID,
  keyOrder,
  type Order,
  type SortKey,
  valuesOf,
} from '../../../mango/index.js';
import type { Client } from '../client.js';
import { type Bound, comparison, intervalsOf, isImpossible, isPoint, serverConditions } from './intervals.js';
import { toServerSelector } from './loosen.js';
import type { Leg } from './plan.js';

/** How far a leg has been read. */
export interface Mark extends SortKey {
  /** The server's own bookmark for that place, which spares it a walk through equal keys. */
  readonly bookmark?: string;
  readonly rev?: Json;
}

export interface Reading {
  readonly client: Client;
  readonly rules: Rules;
  readonly descending: boolean;
  /** Whether an index has `_id` as a column. `_find` might take it for a sort by id, and its order is not of bytes. */
  readonly hasIdColumn: boolean;
  /** What goes into every `_find`, such as `fields` and `update`. */
  readonly options: JsonObject;
  readonly signal?: AbortSignal;
  readonly examined: { keys: number; docs: number };
}

/** Reads one leg page by page. It gives every document that meets the leg's conditions, and perhaps others. */
export class Cursor {
  isDone: boolean;
  readonly order: Order;
  private readonly compare: Compare<SortKey>;
  private conditions: readonly Clause[];
  /** Where the server's next page starts. After a restart it trails `mark` for a while. */
  private resume: Mark | undefined;

  constructor(
    private readonly leg: Leg,
    private readonly reading: Reading,
    /** Where the last page ended. */
    public mark?: Mark,
  ) {
    const { descending } = reading;
    this.order = { by: (leg.index?.columns ?? []).map((field) => ({ field, descending })), idDescending: descending };
    this.compare = keyOrder(this.order, COLLATIONS.icu.compare);
    this.conditions = leg.conditions;
    this.isDone = isImpossible(leg.conditions);
    if (mark?.bookmark) this.resume = mark;
    else if (mark) this.restartAt(mark);
  }

  /** A page may be empty though more follow. */
  next(size: number): Promise<Doc[]> {
    const { index, ids, conditions } = this.leg;
    if (ids) return this.byIds(ids, size);
    if (index) return this.byFind(size);
    const isRange = intervalsOf(conditions).has(ID.name) || (this.mark && !this.resume);
    const canFind = !isRange && !this.reading.hasIdColumn && serverConditions(conditions).length > 0;
    return canFind ? this.byFind(size) : this.byIdRange(size);
  }

  /** The `_find` request of this leg, without its page. */
  request(): JsonObject {
    const { index } = this.leg;
    const { descending, options } = this.reading;
    const direction = descending ? 'desc' : 'asc';
    const conditions = serverConditions(this.conditions);
    // A sort on all of its columns makes the server read this index in this direction, or refuse.
    const sort = (index?.names ?? ['_id']).map((name) => ({ [name]: direction }));
    if (!index) return { ...options, selector: toServerSelector([...conditions, comparison(ID, '$gt', null)]), sort };
    return { ...options, selector: toServerSelector(conditions), sort, use_index: [index.ddoc, index.name] };
  }

  placeOf(doc: Doc): SortKey {
    return { values: valuesOf(this.order.by, doc), id: doc._id };
  }

  private async byIds(all: readonly string[], size: number): Promise<Doc[]> {
    const { client, descending, signal, examined } = this.reading;
    const left = all.filter((id) => this.isAhead({ values: [], id }));
    const ids = (descending ? left.reverse() : left).slice(0, size);
    this.isDone = ids.length === left.length;
    if (ids.length === 0) return [];
    this.mark = { values: [], id: ids[ids.length - 1] };
    const docs = (await client.lookUp(ids, { signal })).flatMap((stored) => stored?.doc ?? []);
    examined.docs += docs.length;
    return docs.filter((doc) => !isDesignId(doc._id));
  }

  private async byIdRange(size: number): Promise<Doc[]> {
    const { client, descending, signal, examined } = this.reading;
    const { low, high } = intervalsOf(this.conditions).get(ID.name) ?? {};
    const keyOf = (bound?: Bound): string | undefined => (typeof bound?.value === 'string' ? bound.value : undefined);
    const startkey = this.mark?.id ?? keyOf(descending ? high : low);
    const endkey = keyOf(descending ? low : high);
    // One more, since the page starts with the marked document if that is still there.
    const limit = size + (this.mark ? 1 : 0);
    const body = { startkey, endkey, descending, limit, include_docs: true, conflicts: this.reading.options.conflicts };
    const { rows } = await client.json<{ rows: { id: string; doc: Doc | null }[] }>(['_all_docs'], { body, signal });
    const docs = rows.flatMap(({ id, doc }) => (doc && id !== this.mark?.id && !isDesignId(id) ? [doc] : []));
    examined.docs += docs.length;
    this.isDone = rows.length < limit;
    if (rows.length > 0) this.mark = { values: [], id: rows[rows.length - 1].id };
    return docs;
  }

  private async byFind(size: number): Promise<Doc[]> {
    const { client, signal, examined } = this.reading;
    const from = this.resume;
    const body = { ...this.request(), limit: size, bookmark: from?.bookmark, execution_stats: true };
    type Page = { docs: Doc[]; bookmark: string; execution_stats?: ExecutionStats };
    const { docs, bookmark, execution_stats } = await client.json<Page>(['_find'], { body, signal });
    examined.keys += execution_stats?.total_keys_examined ?? 0;
    examined.docs += execution_stats?.total_docs_examined ?? 0;
    // The server resumes by skipping one row. If the marked document has moved, that row is one we have not seen.
    if (from && !(await this.isInPlace(from))) {
      this.restartAt(this.mark as Mark);
      return [];
    }
    this.isDone = docs.length < size;
    if (docs.length === 0) return [];
    const unseen = this.resume === this.mark ? docs : docs.filter((doc) => this.isAhead(this.placeOf(doc)));
    const last = docs[docs.length - 1];
    this.resume = { ...this.placeOf(last), bookmark, rev: last._rev };
    if (unseen.length > 0) this.mark = this.resume;
    return unseen;
  }

  /** Does without the server's bookmark: reads from the key of the place, and drops what lies up to it. */
  private restartAt({ values, id }: SortKey): void {
    this.mark = { values, id };
    this.resume = undefined;
    const intervals = intervalsOf(this.leg.conditions);
    const at = this.order.by.findIndex(({ field }) => !isPoint(intervals.get(field.name)));
    if (at < 0) return;
    const start = comparison(this.order.by[at].field, this.reading.descending ? '$lte' : '$gte', values[at]);
    this.conditions = [...this.leg.conditions, start];
  }

  private async isInPlace(mark: Mark): Promise<boolean> {
    const { client, rules, signal } = this.reading;
    const doc = (await client.lookUp([mark.id], { signal }))[0]?.doc;
    if (!doc || doc._rev === mark.rev) return !!doc;
    const filter = this.leg.index?.filter ?? EVERYTHING;
    if (!compileClause(allOf([...serverConditions(this.conditions), filter]), rules)(doc)) return false;
    const place = this.placeOf(doc);
    return !(place.values as unknown[]).includes(undefined) && this.compare(place, mark) === 0;
  }

  private isAhead(place: SortKey): boolean {
    return !this.mark || this.compare(place, this.mark) > 0;
  }
}
