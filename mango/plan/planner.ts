/**
 * Chooses an access path. Whichever it is, the answer is the same:
 * 1. An index is used only if it has a row for every match, unless the query names a partial one.
 * 2. Sorted rows are in the order of the sort fields and then the id. Strict mode keeps the index's order instead.
 * 3. The later pages of an unsorted query keep the order that its bookmark names.
 */
import { badRequest, type Task } from '../../base/index.js';
import type { Collation } from '../../collation/index.js';
import { type Clause, EVERYTHING, fixes, hasValue, membersOf, requires } from '../clause.js';
import { type Field, ID } from '../field.js';
import { collationOf, isArrayColumn, isNamed, type Mode, REV } from '../layout.js';
import type { Order } from '../order.js';
import type { Query } from '../request.js';
import { indexNotUsed, NO_INDEX } from '../warnings.js';
import { type AccessPath, type Candidate, costOf, type Goal, pathOver } from './access-path.js';
import type { Catalog, Index, ModeContext } from './catalog.js';
import { byCouchRank, couchObjection, isUsableByCouch, type Reason } from './couch-rules.js';
import { implies } from './implies.js';
import { type Scan, Scanner, type Statistics } from './scan.js';
import { type IsUsable, unions } from './unions.js';

export interface Choice {
  /** Every path weighed, the chosen one first. It is empty only in strict mode, when no index serves the sort. */
  readonly candidates: readonly Candidate[];
  /** Why each other index was not even weighed. */
  readonly refusals: ReadonlyMap<Index, Reason>;
  readonly goal: Goal;
  readonly warnings: readonly string[];
}

/** A full scan must win by this much, so that a small database is planned as it will be when it has grown. */
const FULL_SCAN_PENALTY = 200;

/** An index that answers at less than this cost is used with no look at how many ids lie in a range of `_id`. */
const CHEAP_ENOUGH = 1000;

/** What is wanted of the matches: an answer, only their number, their documents in any order, or an account. */
export type Purpose = 'find' | 'count' | 'scan' | 'explain';

/** Unless `readsIds`, the id order is weighed and read only if it is likely to give the best path. */
export function* choosePath(
  query: Query,
  context: ModeContext,
  purpose: Purpose,
  readsIds = context.catalog.indexes.length === 0,
): Task<Choice> {
  const mode = planningMode(query, context);
  const choice = yield* new Planner(query, context.catalog, mode, purpose, readsIds ? EXACT : SPARING_IDS).choose();
  const [best] = choice.candidates;
  if (!choice.candidates.some(isEstimate) || (!isEstimate(best) && best.cost < CHEAP_ENOUGH)) return choice;
  return yield* choosePath(query, context, purpose, true);
}

/** A query that allows any sort is planned as in the default mode wherever strict mode would refuse its sort. */
function planningMode(query: Query, { mode, catalog }: ModeContext): Mode {
  if (!mode.strict || !(query.allowsAnySort || mode.sortsAnyway)) return mode;
  const isServed = [catalog.allDocs, ...catalog.indexes].some(({ layout }) => isUsableByCouch(layout, query));
  return isServed && !isMixed(query.sort) ? mode : { ...mode, strict: false };
}

const isMixed = (sort: Query['sort']): boolean => sort.some(({ descending }) => descending !== sort[0].descending);

const EXACT: Statistics = { estimate: () => undefined };

/** To read the id order, the engine may first have to bring it up to date. */
const SPARING_IDS: Statistics = {
  estimate: ({ bounds, fixed }, { layout, rows }) =>
    layout.definition || bounds.length === 0 ? undefined : fixed > 0 ? 1 : rows.size,
};

const isEstimate = ({ path }: Candidate): boolean => path.scans.some((scan) => scan.isEstimate);

export class Planner {
  private readonly collation: Collation;
  private readonly scanner: Scanner;
  private readonly goal: Goal;
  /** What is true of every match: the conditions, and that it has the sort fields. */
  private readonly facts: readonly Clause[];
  private readonly refusals = new Map<Index, Reason>();

  constructor(
    private readonly query: Query,
    private readonly catalog: Catalog,
    private readonly mode: Mode,
    purpose: Purpose,
    statistics: Statistics,
  ) {
    this.collation = collationOf(mode);
    this.scanner = new Scanner(catalog, this.collation, statistics);
    this.goal = goalOf(query, mode, purpose);
    this.facts = [...this.goal.conditions, ...this.goal.optional.map(hasValue)];
  }

  *choose(): Task<Choice> {
    const { query, catalog, mode, goal, refusals } = this;
    const warnings: string[] = [];
    let scans = query.useIndex
      ? yield* this.scansOf(
          catalog.indexes.filter((index) => isNamed(index.layout, query)),
          true,
        )
      : [];
    const isBound = scans.length > 0;
    if (isBound) {
      for (const index of [...catalog.indexes, catalog.allDocs]) {
        if (!isNamed(index.layout, query)) refusals.set(index, 'excluded_by_user');
      }
    } else {
      if (query.useIndex) warnings.push(indexNotUsed(query.useIndex));
      scans = yield* this.scansOf(catalog.indexes, false);
      scans.push(...(yield* this.scansOf([catalog.allDocs], false)));
    }

    const choices = scans.map((scan) => [scan]);
    if (!mode.strict && !isBound) {
      const known = goal.optional.map(hasValue);
      const isUsable: IsUsable = (index, conditions) => !this.objectionTo(index, [...conditions, ...known], false);
      choices.push(...(yield* unions(this.scanner, isUsable, goal.conditions)));
    }
    const usesIndex = (choice: readonly Scan[]): boolean => choice.some(({ index }) => index !== catalog.allDocs);
    if (choices.length > 0 && !choices.some(usesIndex)) warnings.push(NO_INDEX);
    if (!query.allowFallback && warnings.length > 0) {
      throw badRequest('invalid_index', `${warnings[0]} allow_fallback is false, so the query was not run.`);
    }
    const allowed = query.allowFallback ? choices : choices.filter(usesIndex);
    const candidates = mode.strict ? byCouchRank(allowed, query, goal) : this.byCost(allowed);
    return { candidates, refusals, goal, warnings };
  }

  private *scansOf(indexes: readonly Index[], areNamed: boolean): Task<Scan[]> {
    const scans: Scan[] = [];
    for (const index of indexes) {
      const objection = this.objectionTo(index, this.facts, areNamed);
      const scan = objection ? undefined : yield* this.scanner.scan(index, this.goal.conditions);
      if (scan) scans.push(scan);
      else if (!this.refusals.has(index)) this.refusals.set(index, objection ?? 'field_mismatch');
    }
    return scans;
  }

  private objectionTo({ layout }: Index, facts: readonly Clause[], isAsked: boolean): Reason | undefined {
    const needsProof = layout.filter !== EVERYTHING && !isAsked;
    if (this.mode.strict) return needsProof ? 'is_partial' : couchObjection(layout, this.query);
    const isCertain = (field: Field): boolean => field.name === ID.name || facts.some((fact) => requires(fact, field));
    // A dense column leaves out no match. If it comes first, it must still be of some use.
    const isSortedBy = ({ name }: Field): boolean => this.query.sort.some(({ field }) => field.name === name);
    const needed = layout.declared.filter(({ field, isDense }, i) =>
      isDense ? i === 0 && !isAsked && !isSortedBy(field) : true,
    );
    if (!needed.every((column) => isArrayColumn(column) || isCertain(column.field))) return 'field_mismatch';
    return needsProof && !implies(facts, layout.filter, this.collation) ? 'is_partial' : undefined;
  }

  private byCost(choices: readonly Scan[][]): Candidate[] {
    const { goal, catalog } = this;
    const paths = choices.map((scans) => pathOver(scans, goal));
    const matches = paths.reduce((least, { size }) => Math.min(least, size), Number.POSITIVE_INFINITY);
    const candidates = paths.map((path) => ({
      path,
      cost: costOf(path, matches, goal.wanted, catalog.documents) + (path.isFullScan ? FULL_SCAN_PENALTY : 0),
    }));
    return candidates.sort(
      (a, b) => a.cost - b.cost || a.path.size - b.path.size || a.path.filter.length - b.path.filter.length,
    );
  }
}

function goalOf(query: Query, mode: Mode, purpose: Purpose): Goal {
  const { selector, sort, after } = query;
  const { strict, dialect } = mode;
  if (strict && isMixed(sort)) {
    throw badRequest('unsupported_mixed_sort', 'Sorts currently only support a single direction for all fields.');
  }
  const conditions = membersOf('and', selector);
  const isOptional = (field: Field): boolean =>
    !dialect.missingSortsAsNull && field.name !== ID.name && !requires(selector, field);
  const ordered = [...sort.map(({ field }) => field), ...(after?.fields.filter(({ name }) => name !== REV) ?? [])];
  return {
    conditions,
    optional: ordered.filter(
      (field, i) => isOptional(field) && ordered.findIndex((it) => it.name === field.name) === i,
    ),
    order:
      !after && (purpose === 'count' || (purpose === 'scan' && sort.length === 0))
        ? 'none'
        : orderFor(query, conditions, mode),
    output: purpose === 'count' ? [] : query.fields,
    wanted: query.skip + query.limit,
    isResumed: after !== undefined,
  };
}

function orderFor(
  { sort, after, selector }: Query,
  conditions: readonly Clause[],
  { strict, dialect }: Mode,
): Order | undefined {
  const otherQuery = (): Error =>
    badRequest(
      'invalid_bookmark',
      'This bookmark is from another query. Keep the selector and the sort between pages.',
    );
  if (strict || sort.length === 0) {
    if (!after) return undefined;
    const isKnown = (field: Field): boolean =>
      [ID.name, REV].includes(field.name) ||
      requires(selector, field) ||
      sort.some((it) => it.field.name === field.name);
    if (!dialect.missingSortsAsNull && !after.fields.every(isKnown)) throw otherQuery();
    const descending = sort[0]?.descending ?? false;
    return { by: after.fields.map((field) => ({ field, descending })), idDescending: descending };
  }
  const idAt = sort.findIndex(({ field }) => field.name === ID.name);
  const by = (idAt < 0 ? sort : sort.slice(0, idAt)).filter(({ field }) => !fixes(conditions, field));
  if (after && (after.fields.length !== by.length || by.some(({ field }, i) => field.name !== after.fields[i].name))) {
    throw otherQuery();
  }
  return { by, idDescending: sort[idAt < 0 ? sort.length - 1 : idAt].descending };
}

export function chosenPath({ candidates }: Choice): AccessPath {
  if (candidates.length > 0) return candidates[0].path;
  throw badRequest('no_usable_index', 'No index exists for this sort, try indexing by the sort fields.');
}
