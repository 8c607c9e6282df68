import type { Doc } from '../../../base/index.js';
import { finishNow, throwIfAborted } from '../../../base/index.js';
import { COLLATIONS, type Compare, Top } from '../../../collation/index.js';
import type { Query } from '../../../mango/index.js';
import {
  allOf,
  compileClause,
  hasValue,
  ID_ORDER,
  keyOrder,
  type Matcher,
  type Order,
  type SortKey,
  valuesOf,
} from '../../../mango/index.js';
import type { Budget } from '../budget.js';
import { Cursor, type Mark, type Reading } from './cursor.js';
import { comparison } from './intervals.js';
import type { Leg, Plan } from './plan.js';

export interface Row extends SortKey {
  readonly doc: Doc;
}

/** Documents in flight at once, over all legs. */
const PAGE = 1000;
const SMALLEST_PAGE = 50;

/** The rows of one leg that are the query's, and no earlier leg's. */
class Lane {
  /** In reverse, so that the next row is the last. */
  rows: Row[] = [];
  /** The cursor's mark before it read `rows`. */
  private start: Mark | undefined;

  constructor(
    readonly cursor: Cursor,
    private readonly toRow: (doc: Doc) => Row | undefined,
    private size: number,
    private readonly maxSize: number,
  ) {}

  /** No row up to here is still to be given. */
  get mark(): Mark | undefined {
    return this.rows.length > 0 ? this.start : this.cursor.mark;
  }

  get needsPage(): boolean {
    return this.rows.length === 0 && !this.cursor.isDone;
  }

  /** Returns how many documents came. */
  async readPage(): Promise<number> {
    this.start = this.cursor.mark;
    const docs = await this.cursor.next(this.size);
    this.size = Math.min(4 * this.size, this.maxSize);
    this.rows = docs.flatMap((doc) => this.toRow(doc) ?? []).reverse();
    return docs.length;
  }
}

/** Runs a plan: reads its legs side by side, and merges or sorts their rows. */
export class Run {
  private readonly lanes: Lane[];
  private readonly compare: Compare<SortKey>;
  /** Rows to find, those that are skipped included. */
  private readonly wanted: number;

  constructor(
    private readonly plan: Plan,
    query: Query,
    private readonly reading: Reading,
    after?: SortKey,
    marks: readonly (Mark | null)[] = [],
  ) {
    const { legs, order, descending } = plan;
    this.wanted = query.limit === 0 ? 0 : query.skip + query.limit;
    this.compare = order ? keyOrder(order, COLLATIONS.icu.compare) : legOrder(descending);
    const matches = compileClause(
      allOf([query.selector, ...query.sort.map((it) => hasValue(it.field))]),
      reading.rules,
    );
    const claims: Matcher[] = legs.slice(0, -1).map((leg) => compileClause(allOf(leg.conditions), reading.rules));
    const maxSize = Math.max(SMALLEST_PAGE, Math.ceil(PAGE / legs.length));

    this.lanes = legs.map((leg, i) => {
      const mark = marks[i] ?? undefined;
      const cursor = new Cursor(after && order && !mark ? startingAt(leg, order, after) : leg, reading, mark);
      if (after && !order && i < Number(after.values[0])) cursor.isDone = true;
      const earlier = claims.slice(0, i);
      const isMine = claims[i] ?? (() => true);
      const toRow = (doc: Doc): Row | undefined => {
        if (!matches(doc) || !isMine(doc) || earlier.some((claim) => claim(doc))) return undefined;
        const row = { doc, id: doc._id, values: order ? valuesOf(order.by, doc) : [i, cursor.placeOf(doc).values] };
        return after && this.compare(row, after) <= 0 ? undefined : row;
      };
      return new Lane(cursor, toRow, leg.sorted === 'no' ? maxSize : Math.min(this.wanted, maxSize), maxSize);
    });
  }

  get sortsHere(): boolean {
    return this.plan.legs.some((leg) => leg.sorted !== 'fully');
  }

  /** For a bookmark after the last row given. */
  get marks(): (Mark | null)[] {
    return this.sortsHere ? [] : this.lanes.map((lane) => lane.mark ?? null);
  }

  /** The first `skip + limit` rows, in order. `budget` pays for a sort that no index serves. */
  async *rows(budget: Budget): AsyncGenerator<Row> {
    if (this.wanted > 0) yield* this.sortsHere ? await this.sorted(budget) : this.merged();
  }

  private async *merged(): AsyncGenerator<Row> {
    const { lanes, compare } = this;
    for (let given = 0; given < this.wanted; given++) {
      throwIfAborted(this.reading.signal);
      while (lanes.some((lane) => lane.needsPage)) {
        await Promise.all(lanes.map((lane) => lane.needsPage && lane.readPage()));
      }
      let first: Row[] | undefined;
      for (const { rows } of lanes) {
        if (rows.length > 0 && (!first || compare(rows[rows.length - 1], first[first.length - 1]) < 0)) first = rows;
      }
      if (!first) return;
      yield first.pop() as Row;
    }
  }

  private async sorted(budget: Budget): Promise<Row[]> {
    const top = new Top<Row>(this.wanted, this.compare);
    const sign = this.plan.descending ? -1 : 1;
    const isPast = (row: Row | undefined): boolean =>
      !!row && !!top.cutoff && sign * COLLATIONS.icu.compare(row.values[0], top.cutoff.values[0]) > 0;
    await Promise.all(
      this.lanes.map(async (lane, i) => {
        while (lane.needsPage) {
          budget.spend(await lane.readPage());
          const rows = lane.rows.splice(0);
          for (const row of rows) top.add(row);
          if (top.isCrowded) finishNow(top.trim());
          if (this.plan.legs[i].sorted !== 'no' && this.plan.order?.by.length && isPast(rows[0])) return;
        }
      }),
    );
    return finishNow(top.trim());
  }
}

/** Leg by leg, and within a leg in the order of its index. The values of a row are `[leg, key]`. */
function legOrder(descending: boolean): Compare<SortKey> {
  const byId = keyOrder(ID_ORDER, COLLATIONS.icu.compare);
  return (a, b) => (descending ? -1 : 1) * (COLLATIONS.icu.compare(a.values, b.values) || byId(a, b));
}

/** Spares the server the rows that sort before a bookmark. */
function startingAt(leg: Leg, { by }: Order, { values }: SortKey): Leg {
  if (by.length === 0) return leg;
  return {
    ...leg,
    conditions: [...leg.conditions, comparison(by[0].field, by[0].descending ? '$lte' : '$gte', values[0])],
  };
}
