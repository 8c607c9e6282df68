/**
 * A `find` that follows writes. It holds every match up to a boundary in the query's order: the page, what is skipped
 * before it, and some spares after it. The query runs again only when removals have used up the spares.
 */

import { Budget, countLeading, type Doc, type Json, Pacer, run, weightOf } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import { writeBookmark } from '../bookmark.js';
import { allOf } from '../clause.js';
import { collationOf, isNamed } from '../layout.js';
import type { Effect, Maintained, Result } from '../maintained.js';
import { compileClause, type Matcher } from '../match.js';
import { keyOrder, type Order, type SortKey, type SortValue, valuesOf } from '../order.js';
import { conditionOf } from '../partition.js';
import type { ModeContext } from '../plan/catalog.js';
import { type Choice, choosePath, chosenPath } from '../plan/planner.js';
import { projectionOf } from '../project.js';
import type { Query } from '../request.js';
import type { FindResponse } from '../types.js';
import { answerFind } from './answer.js';

interface Match extends SortKey {
  readonly doc: Doc;
  /** The document as the answer shows it. */
  readonly shown: Json;
  /** The bytes charged to the budget for it. */
  readonly bytes: number;
}

const SPARES = 64;
/** A match, its values, and its places in a list and a map. */
const MATCH_BYTES = 160;

export async function maintainFind(
  query: Query,
  context: ModeContext,
  spares: number = SPARES,
): Promise<Maintained<FindResponse<Doc>>> {
  const choice = await run(choosePath(query, context, 'find'), new Pacer(context.signal));
  // Statistics are those of a run, so a query that asks for them runs for each answer.
  const isKept = !query.wantsStats && (context.mode.strict || hasOneOrder(choice));
  const limit = query.skip + query.limit + (isKept ? Math.min(spares, context.catalog.documents.batchSize) : 0);
  const wider: Query = { ...query, fields: undefined, skip: 0, limit };
  return new LiveFind(
    query,
    context,
    choice,
    isKept,
    limit,
    await answerFind(wider, context, isKept ? undefined : choice),
  );
}

/** With no sort, the order is that of the cheapest plan, which may be another one after any write. */
function hasOneOrder({ goal, candidates }: Choice): boolean {
  return goal.order !== undefined || candidates.every(({ path }) => path.order.by.length === 0);
}

class LiveFind implements Maintained<FindResponse<Doc>> {
  private readonly order: Order;
  private readonly compare: Compare<SortKey>;
  private readonly isMatch: Matcher;
  private readonly project: ((doc: Doc) => object) | undefined;
  private readonly matches: Match[];
  private readonly byId: Map<string, Match>;
  /** Matches after this are unknown. There is none if every match is held. */
  private boundary: SortKey | undefined;
  /** A host's document may be newer than its row. If the last one was, the boundary is not where the run stopped. */
  private readonly doubtfulId: string | undefined;
  private readonly budget = new Budget('The answer of this watch', 'Give the query a limit.');
  private readonly rest: Omit<FindResponse<Doc>, 'docs'>;

  constructor(
    private readonly query: Query,
    { mode, catalog }: ModeContext,
    choice: Choice,
    private readonly isKept: boolean,
    private readonly capacity: number,
    { docs, ...rest }: FindResponse<Doc>,
  ) {
    const { order, scans } = chosenPath(choice);
    const narrowing = scans.flatMap(({ index: { layout } }) => (isNamed(layout, query) ? layout.filter : []));
    const selector = allOf([...choice.goal.conditions, ...narrowing]);
    this.order = order;
    this.compare = keyOrder(order, collationOf(mode).compare);
    this.isMatch = compileClause(conditionOf({ ...query, selector }), mode);
    this.project = query.fields && projectionOf(query.fields);
    const isResident = catalog.documents.coldShare === 0;
    this.matches = docs.map((doc) => this.matchOf(doc, isResident));
    this.byId = new Map(this.matches.map((match) => [match.id, match]));
    this.boundary = docs.length < capacity ? undefined : this.matches.at(-1);
    this.doubtfulId = catalog.documents.isHosted ? this.boundary?.id : undefined;
    this.rest = rest;
  }

  apply(id: string, doc: Doc | undefined): Effect {
    const old = this.byId.get(id);
    const passes = doc !== undefined && this.isMatch(doc);
    if (id === this.doubtfulId) return 'outdated';
    if (!old && !passes) return 'none';
    if (!this.isKept) return 'outdated';
    // A written document is charged in full, though it may be in memory anyway. A new run charges the true amount.
    if (passes && !this.budget.fits(MATCH_BYTES + weightOf(doc))) return 'outdated';
    const end = this.query.skip + this.query.limit;
    const first = Math.min(old ? this.remove(old) : end, passes ? this.insert(doc) : end);
    if (this.boundary && this.matches.length < end) return 'outdated';
    return first < end ? 'applied' : 'none';
  }

  read(): Result<FindResponse<Doc>> {
    const { query, project, rest } = this;
    const page = this.matches.slice(query.skip, query.skip + query.limit);
    const answer = (): FindResponse<Doc> => {
      const last = page.at(-1);
      const made = { docs: page.map(({ doc }) => (project ? (project(doc) as Doc) : doc)), ...rest };
      if (rest.bookmark) made.bookmark = last ? writeBookmark(this.order, last, query.sort) : query.bookmark;
      return made;
    };
    return { content: page.map(({ shown }) => shown), answer };
  }

  private matchOf(doc: Doc, isResident: boolean, values: readonly SortValue[] = valuesOf(this.order.by, doc)): Match {
    const bytes = MATCH_BYTES + (isResident ? 0 : weightOf(doc));
    this.budget.charge(bytes);
    return { id: doc._id, values, doc, shown: (this.project?.(doc) as Json) ?? doc, bytes };
  }

  private positionOf(key: SortKey): number {
    return countLeading(this.matches, (match) => this.compare(match, key) < 0);
  }

  /** Gives the position that the match had. */
  private remove(match: Match): number {
    const position = this.positionOf(match);
    this.matches.splice(position, 1);
    this.forget(match);
    return position;
  }

  private forget({ id, bytes }: Match): void {
    this.byId.delete(id);
    this.budget.release(bytes);
  }

  /** Gives the document's position, which is infinite if it lies before the bookmark or past the boundary. */
  private insert(doc: Doc): number {
    const { matches, boundary, query } = this;
    const key: SortKey = { id: doc._id, values: valuesOf(this.order.by, doc) };
    if ((boundary && this.compare(key, boundary) > 0) || (query.after && this.compare(key, query.after) <= 0)) {
      return Number.POSITIVE_INFINITY;
    }
    const [match, position] = [this.matchOf(doc, false, key.values), this.positionOf(key)];
    matches.splice(position, 0, match);
    this.byId.set(match.id, match);
    if (matches.length > this.capacity) {
      this.forget(matches.pop() as Match);
      this.boundary = matches.at(-1);
    }
    return position;
  }
}
