/**
 * Chooses a plan. Whichever it is, the answer is the same:
 * 1. An index is used only if it has a row for every match, unless the query names a partial one.
 * 2. Sorted rows are in the order of the sort fields and then the id. Strict mode keeps the index's order instead.
 * 3. The later pages of an unsorted query keep the order that its bookmark names.
 */
import { badRequest } from '../../base/index.js';
import type { Collation } from '../../collation/index.js';
import { type Clause, EVERYTHING, fixes, hasValue, membersOf, NOTHING, requires } from '../clause.js';
import { type Field, ID } from '../field.js';
import { collationOf, isArrayColumn, type Mode } from '../layout.js';
import type { Order } from '../order.js';
import type { Query } from '../request.js';
import { indexNotUsed, NO_INDEX } from '../warnings.js';
import { arrange, costOf, type Goal, orderOf } from './arrange.js';
import { implies } from './bounds.js';
import type { Catalog, Index } from './catalog.js';
import { couchObjection, couchPreference, rangedFields } from './couch-rules.js';
import type { Plan, Reason } from './plan.js';
import { readsEveryRow, type Scan, Scanner } from './scan.js';

export interface Candidate {
  readonly plan: Plan;
  readonly cost: number;
}

export interface Choice {
  /** Every plan weighed, the chosen one first. It is empty only in strict mode, when no index serves the sort. */
  readonly candidates: readonly Candidate[];
  /** Why each other index was not even weighed. */
  readonly refusals: ReadonlyMap<Index, Reason>;
  readonly goal: Goal;
  readonly warnings: readonly string[];
}

/** Past this effort the planner stops looking for unions, so that a huge selector is planned in bounded time. */
const MAX_EFFORT = 200_000;
/** A full scan must win by this much, so that a small database is planned as it will be when it has grown. */
const FULL_SCAN_PENALTY = 200;

/** `purpose` says whether documents are wanted, or only their number. */
export function choosePlan(query: Query, catalog: Catalog, mode: Mode, purpose: 'find' | 'count' = 'find'): Choice {
  return new Planner(query, catalog, mode, purpose).choose();
}

class Planner {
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
    purpose: 'find' | 'count',
  ) {
    this.collation = collationOf(mode);
    this.scanner = new Scanner(catalog, this.collation);
    this.goal = goalOf(query, mode, purpose);
    this.facts = [...this.goal.conditions, ...this.goal.optional.map(hasValue)];
  }

  choose(): Choice {
    const { query, catalog, mode, goal, refusals } = this;
    const warnings: string[] = [];
    let scans = query.useIndex
      ? this.scansOf(
          catalog.indexes.filter((index) => this.isNamed(index)),
          true,
        )
      : [];
    const isBound = scans.length > 0;
    if (isBound) {
      for (const index of [...catalog.indexes, catalog.allDocs]) {
        if (!this.isNamed(index)) refusals.set(index, 'excluded_by_user');
      }
    } else {
      if (query.useIndex) warnings.push(indexNotUsed(query.useIndex));
      scans = this.scansOf([...catalog.indexes, catalog.allDocs], false);
    }

    const choices = scans.map((scan) => [scan]);
    if (!mode.strict && !isBound) choices.push(...this.unions(goal.conditions));
    const usesIndex = (choice: readonly Scan[]): boolean => choice.some(({ index }) => index !== catalog.allDocs);
    if (choices.length > 0 && !choices.some(usesIndex)) warnings.push(NO_INDEX);
    if (!query.allowFallback && warnings.length > 0) {
      throw badRequest('invalid_index', `${warnings[0]} allow_fallback is false, so the query was not run.`);
    }
    const allowed = query.allowFallback ? choices : choices.filter(usesIndex);
    return { candidates: mode.strict ? this.byCouchRank(allowed) : this.byCost(allowed), refusals, goal, warnings };
  }

  private isNamed({ layout: { definition } }: Index): boolean {
    const { ddoc, name = definition?.name } = this.query.useIndex ?? {};
    return definition !== undefined && definition.ddoc === ddoc && definition.name === name;
  }

  private scansOf(indexes: readonly Index[], areNamed: boolean): Scan[] {
    const scans: Scan[] = [];
    for (const index of indexes) {
      const objection = this.objectionTo(index, this.facts, areNamed);
      const scan = objection ? undefined : this.scanner.scan(index, this.goal.conditions);
      if (scan) scans.push(scan);
      else if (!this.refusals.has(index)) this.refusals.set(index, objection ?? 'field_mismatch');
    }
    return scans;
  }

  private objectionTo({ layout }: Index, facts: readonly Clause[], isNamed: boolean): Reason | undefined {
    const needsProof = layout.filter !== EVERYTHING && !isNamed;
    if (this.mode.strict) return needsProof ? 'is_partial' : couchObjection(layout, this.query);
    const isCertain = (field: Field): boolean => field.name === ID.name || facts.some((fact) => requires(fact, field));
    // A dense index has every match. It is weighed if its first column is of some use.
    const isSortedBy = ({ name }: Field): boolean => this.query.sort.some(({ field }) => field.name === name);
    const needed = layout.isDense
      ? layout.declared.slice(0, isNamed ? 0 : 1).filter(({ field }) => !isSortedBy(field))
      : layout.declared;
    if (!needed.every((column) => isArrayColumn(column) || isCertain(column.field))) return 'field_mismatch';
    return needsProof && !implies(facts, layout.filter, this.collation) ? 'is_partial' : undefined;
  }

  /** For each `$or` among `conditions`, a scan for each of its branches, if every branch has one that helps. */
  private unions(conditions: readonly Clause[], among: readonly Clause[] = conditions): Scan[][] {
    return among.flatMap((either) => {
      if (either.kind !== 'or' || either === NOTHING || this.scanner.effort > MAX_EFFORT) return [];
      const others = conditions.filter((it) => it !== either);
      const scans: Scan[] = [];
      for (const branch of membersOf('or', either)) {
        const own = membersOf('and', branch);
        const best = this.scanner.effort > MAX_EFFORT ? undefined : this.smallest([...own, ...others], own);
        if (!best) return [];
        for (const scan of best) scans.push(scan);
      }
      return [scans];
    });
  }

  /** The fewest rows that hold every match of one branch, unless that takes a full scan. */
  private smallest(conditions: readonly Clause[], own: readonly Clause[]): Scan[] | undefined {
    const { indexes, allDocs } = this.catalog;
    const facts = [...conditions, ...this.goal.optional.map(hasValue)];
    const singles = [...indexes, allDocs].flatMap((index) => {
      const scan = this.objectionTo(index, facts, false) ? undefined : this.scanner.scan(index, conditions);
      return scan && !isFullScan(scan) ? [[scan]] : [];
    });
    return [...singles, ...this.unions(conditions, own)].sort((a, b) => sizeOf(a) - sizeOf(b))[0];
  }

  private byCost(choices: readonly Scan[][]): Candidate[] {
    const plans = choices.map((scans) => arrange(scans, this.goal));
    const matches = plans.reduce((least, { size }) => Math.min(least, size), Number.POSITIVE_INFINITY);
    const candidates = plans.map((plan) => ({
      plan,
      cost: costOf(plan, matches, this.goal.wanted) + (isFullScan(plan.scans[0]) ? FULL_SCAN_PENALTY : 0),
    }));
    return candidates.sort(
      (a, b) => a.cost - b.cost || a.plan.size - b.plan.size || a.plan.filter.length - b.plan.filter.length,
    );
  }

  private byCouchRank(choices: readonly Scan[][]): Candidate[] {
    const { query, goal } = this;
    const ranged = rangedFields(query.selector);
    const loses = ([a]: Scan[], [b]: Scan[]): number =>
      Number(!!couchPreference(a.index.layout, b.index.layout, ranged));
    return choices
      .toSorted((a, b) => loses(a, b) - loses(b, a))
      .map((scans) => {
        const order = goal.order ?? orderOf(scans[0].index.layout, goal.conditions, query.sort[0]?.descending ?? false);
        const plan = arrange(scans, { ...goal, order });
        return { plan, cost: plan.size };
      });
  }
}

const sizeOf = (scans: readonly Scan[]): number => scans.reduce((sum, { size }) => sum + size, 0);

const isFullScan = (scan: Scan): boolean => !scan.index.layout.definition && readsEveryRow(scan);

function goalOf(query: Query, mode: Mode, purpose: 'find' | 'count'): Goal {
  const { selector, sort, after } = query;
  const { strict, dialect } = mode;
  if (strict && sort.some(({ descending }) => descending !== sort[0].descending)) {
    throw badRequest('unsupported_mixed_sort', 'Sorts currently only support a single direction for all fields.');
  }
  const conditions = membersOf('and', selector);
  const isOptional = (field: Field): boolean =>
    !dialect.missingSortsAsNull && field.name !== ID.name && !requires(selector, field);
  const ordered = after ? [...sort.map(({ field }) => field), ...after.fields] : sort.map(({ field }) => field);
  return {
    conditions,
    optional: ordered.filter(
      (field, i) => isOptional(field) && ordered.findIndex((it) => it.name === field.name) === i,
    ),
    order: purpose === 'count' && !after ? 'none' : orderFor(query, conditions, mode),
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
      field.name === ID.name || requires(selector, field) || sort.some((it) => it.field.name === field.name);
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

export function chosenPlan({ candidates }: Choice): Plan {
  if (candidates.length > 0) return candidates[0].plan;
  throw badRequest('no_usable_index', 'No index exists for this sort, try indexing by the sort fields.');
}
