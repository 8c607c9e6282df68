import { type Budget, type Doc, isDesignId, type Json, type JsonObject } from '../../../base/index.js';
import type { ExecutionStats, Leg, SortKey } from '../../../mango/index.js';
import { ANSWER_BYTES, BatchSize } from '../batch-size.js';
import type { Client, Scope } from '../client.js';

/** How far a leg has been read. */
export interface Mark extends SortKey {
  /** The server's own bookmark for that place, which spares it a walk through equal keys. */
  readonly bookmark?: string;
  readonly rev?: Json;
}

/** What the readers of one query share. */
export interface Session {
  readonly client: Client;
  readonly scope: Scope;
  /** Whether an index has `_id` as a column. `_find` might take it for a sort by id, and its order is not of bytes. */
  readonly hasIdColumn: boolean;
  /** What goes into every `_find`, such as `fields` and `update`. */
  readonly options: JsonObject;
  readonly signal: AbortSignal | undefined;
  readonly examined: { keys: number; docs: number };
  /** Legs are read side by side, so each has this fraction of a batch. */
  readonly legCount: number;
}

/** The `_find` request of a leg, without its page. */
export function findRequest({ layout: { definition }, descending, selector }: Leg, options: JsonObject): JsonObject {
  // A sort on all of its columns makes the server read this index in this direction, or refuse.
  const sort = (definition?.fields ?? [['_id']]).map(([name]) => ({ [name]: descending ? 'desc' : 'asc' }));
  if (definition) return { ...options, selector: selector ?? {}, sort, use_index: [definition.ddoc, definition.name] };
  const everyId = { _id: { $gt: null } };
  return { ...options, selector: selector ? { $and: [selector.$and ?? selector, everyId].flat() } : everyId, sort };
}

/** Reads one leg page by page. */
export class Reader {
  isDone: boolean;
  /** The part of the leg that is asked for. */
  private rest: Leg;
  /** Where the server's next page starts. After a restart it trails `mark` for a while. */
  private resume: Mark | undefined;
  private readonly size = new BatchSize({ answerBytes: () => ANSWER_BYTES / this.session.legCount });

  constructor(
    private readonly leg: Leg,
    private readonly session: Session,
    /** Where the last page ended. */
    public mark: Mark | undefined,
  ) {
    this.rest = leg;
    this.isDone = leg.isEmpty;
    if (mark?.bookmark) this.resume = mark;
    else if (mark) this.restartAt(mark);
  }

  next(wanted: number): Promise<Doc[]> {
    return this.size.run(wanted, (size, budget) => this.page(size, budget));
  }

  /** It moves no mark until its answer has come, so that a page that proves too long can be asked for again. */
  private page(size: number, budget: Budget): Promise<Doc[]> {
    const { layout, ids, idRange, selector } = this.leg;
    if (ids) return this.byIds(ids, size, budget);
    if (layout.definition) return this.byFind(size, budget);
    const isRange = idRange || (this.mark && !this.resume);
    return !isRange && !this.session.hasIdColumn && selector ? this.byFind(size, budget) : this.byIdRange(size, budget);
  }

  private async byIds(all: readonly string[], size: number, budget: Budget): Promise<Doc[]> {
    const { client, signal, examined, options } = this.session;
    const left = all.filter((id) => this.isAhead({ values: [], id }));
    const ids = (this.leg.descending ? left.reverse() : left).slice(0, size);
    const conflicts = options.conflicts === true;
    const found = ids.length > 0 ? await client.lookUp(ids, { signal, budget, conflicts }) : [];
    this.isDone = ids.length === left.length;
    if (ids.length > 0) this.mark = { values: [], id: ids[ids.length - 1] };
    const docs = found.flatMap((stored) => stored?.doc ?? []);
    examined.docs += docs.length;
    return docs.filter((doc) => !isDesignId(doc._id));
  }

  private async byIdRange(size: number, budget: Budget): Promise<Doc[]> {
    const { client, signal, examined, options } = this.session;
    const { descending, idRange } = this.leg;
    const [low, high] = [idRange?.low, idRange?.high].map((id) => (typeof id === 'string' ? id : undefined));
    const startkey = this.mark?.id ?? (descending ? high : low);
    const endkey = descending ? low : high;
    // One more, since the page starts with the marked document if that is still there.
    const limit = size + (this.mark ? 1 : 0);
    const body = { startkey, endkey, descending, limit, include_docs: true, conflicts: options.conflicts };
    const { rows } = await client.json<{ rows: { id: string; doc: Doc | null }[] }>(
      [...this.session.scope, '_all_docs'],
      { body, signal, budget },
    );
    const docs = rows.flatMap(({ id, doc }) => (doc && id !== this.mark?.id && !isDesignId(id) ? [doc] : []));
    examined.docs += docs.length;
    this.isDone = rows.length < limit;
    if (rows.length > 0) this.mark = { values: [], id: rows[rows.length - 1].id };
    return docs;
  }

  private async byFind(size: number, budget: Budget): Promise<Doc[]> {
    const { client, signal, examined, options } = this.session;
    const from = this.resume;
    const body = { ...findRequest(this.rest, options), limit: size, bookmark: from?.bookmark, execution_stats: true };
    type Page = { docs: Doc[]; bookmark: string; execution_stats?: ExecutionStats };
    const { docs, bookmark, execution_stats } = await client.json<Page>([...this.session.scope, '_find'], {
      body,
      signal,
      budget,
    });
    examined.keys += execution_stats?.total_keys_examined ?? 0;
    examined.docs += execution_stats?.total_docs_examined ?? 0;
    // The server resumes by skipping one row. If the marked document has moved, that row is one we have not seen.
    if (from && !(await this.isInPlace(from))) {
      this.restartAt(this.mark as Mark);
      return [];
    }
    this.isDone = docs.length < size;
    if (docs.length === 0) return [];
    const unseen = this.resume === this.mark ? docs : docs.filter((doc) => this.isAhead(this.leg.keyOf(doc)));
    const last = docs[docs.length - 1];
    this.resume = { ...this.leg.keyOf(last), bookmark, rev: last._rev };
    if (unseen.length > 0) this.mark = this.resume;
    return unseen;
  }

  /** Does without the server's bookmark: reads from the key of the mark, and drops what lies up to it. */
  private restartAt({ values, id }: SortKey): void {
    this.mark = { values, id };
    this.resume = undefined;
    this.rest = this.leg.from(this.mark);
  }

  private async isInPlace(mark: Mark): Promise<boolean> {
    const { client, signal } = this.session;
    const doc = (await client.lookUp([mark.id], { signal }))[0]?.doc;
    if (!doc || doc._rev === mark.rev) return !!doc;
    return this.rest.includes(doc) && this.leg.compare(this.leg.keyOf(doc), mark) === 0;
  }

  private isAhead(key: SortKey): boolean {
    return !this.mark || this.leg.compare(key, this.mark) > 0;
  }
}
