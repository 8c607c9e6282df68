/**
 * Chooses an access path. Whichever it is, the answer is the same:
 * 1. An index is used only if it has a row for every match, unless the query names a partial one. It may also lack
 *    the matches that have no value for the first sort field: those come last, and a second plan finds them.
 * 2. Sorted rows are in the order of the sort fields and then the id. Strict mode keeps the index's order instead.
 * 3. The later pages of an unsorted query keep the order that its bookmark names.
 */
import { badRequest, type Task } from '../../base/index.js';
import type { Collation } from '../../collation/index.js';
import { type Clause, EVERYTHING, hasValue, requires } from '../clause.js';
import { type Field, ID } from '../field.js';
import { collationOf, isArrayColumn, isNamed, type Mode } from '../layout.js';
import type { Query } from '../request.js';
import { indexNotUsed, NO_INDEX } from '../warnings.js';
import { type AccessPath, type Candidate, costOf, type Goal, pathOver } from './access-path.js';
import { type Catalog, type Index, type ModeContext, sizeOf } from './catalog.js';
import { byCouchRank, couchObjection, isUsableByCouch, type Reason } from './couch-rules.js';
import { goalOf, isMixed, type Purpose } from './goal.js';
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
  if (!mode.strict || !query.allowsAnySort) return mode;
  const isServed = [catalog.allDocs, ...catalog.indexes].some(({ layout }) => isUsableByCouch(layout, query));
  return isServed && !isMixed(query.sort) ? mode : { ...mode, strict: false };
}

const EXACT: Statistics = { estimate: () => undefined };

/** To read the id order, the engine may first have to bring it up to date. */
const SPARING_IDS: Statistics = {
  estimate: ({ bounds, fixed }, { layout, rows }) =>
    layout.definition || bounds.length === 0 ? undefined : fixed > 0 ? 1 : rows.size,
};

const isEstimate = ({ path }: Candidate): boolean => path.scans.some((scan) => scan.isEstimate);

const isCertain = (field: Field, facts: readonly Clause[]): boolean =>
  field.name === ID.name || facts.some((fact) => requires(fact, field));

export class Planner {
  private readonly collation: Collation;
  private readonly scanner: Scanner;
  private readonly goal: Goal;
  /** If matches may lack the first sort field: that field, and the goal for the matches that have it. */
  private readonly head: { readonly field: Field; readonly goal: Goal } | undefined;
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
    const { order, conditions } = this.goal;
    const [first] = typeof order === 'object' ? order.by : [];
    if (first && !first.isDense && !isCertain(first.field, conditions)) {
      this.head = { field: first.field, goal: { ...this.goal, conditions: [...conditions, hasValue(first.field)] } };
    }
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
      const isUsable: IsUsable = (index, conditions) => !this.objectionTo(index, conditions, false);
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
      let { conditions } = this.goal;
      let objection = this.objectionTo(index, conditions, areNamed);
      if (objection && this.head) {
        ({ conditions } = this.head.goal);
        objection = this.objectionTo(index, conditions, areNamed);
      }
      const scan = objection ? undefined : yield* this.scanner.scan(index, conditions);
      if (scan) scans.push(scan);
      else if (!this.refusals.has(index)) this.refusals.set(index, objection ?? 'field_mismatch');
    }
    return scans;
  }

  private objectionTo({ layout }: Index, facts: readonly Clause[], isAsked: boolean): Reason | undefined {
    const needsProof = layout.filter !== EVERYTHING && !isAsked;
    if (this.mode.strict) return needsProof ? 'is_partial' : couchObjection(layout, this.query);
    // A dense or optional column leaves out no match. If a dense one comes first, it must still be of some use.
    const isSortedBy = ({ name }: Field): boolean => this.query.sort.some(({ field }) => field.name === name);
    const needed = layout.declared.filter(({ field, isDense, isOptional }, i) =>
      isDense ? i === 0 && !isAsked && !isSortedBy(field) : !isOptional,
    );
    if (!needed.every((column) => isArrayColumn(column) || isCertain(column.field, facts))) return 'field_mismatch';
    return needsProof && !implies(facts, layout.filter, this.collation) ? 'is_partial' : undefined;
  }

  private pathOver(scans: readonly Scan[]): AccessPath {
    const { head, catalog } = this;
    const [{ conditions, index }] = scans;
    if (conditions !== head?.goal.conditions) return pathOver(scans, this.goal);
    const { columns } = index.layout;
    const hasOneRowEach = columns[0]?.field.name === head.field.name && !columns.some(isArrayColumn);
    const size = sizeOf(catalog) - (hasOneRowEach ? index.rows.size : 0);
    const path = pathOver(scans, head.goal);
    return size > 0 ? { ...path, tail: { field: head.field, size } } : path;
  }

  private byCost(choices: readonly Scan[][]): Candidate[] {
    const { wanted } = this.goal;
    const { documents } = this.catalog;
    const paths = choices.map((scans) => this.pathOver(scans));
    const matches = paths.reduce((least, { size, tail }) => Math.min(least, size + (tail?.size ?? 0)), Infinity);
    /** To find a tail takes about as long as the best path without one would, if it had only the tail to sort. */
    const tailCost = ({ size, tail }: AccessPath): number => {
      if (!tail || wanted <= Math.min(size, matches)) return 0;
      const whole = paths.filter((path) => !path.tail);
      const costs = whole.map((path) => costOf(path, Math.min(matches, tail.size), wanted, documents));
      return whole.length > 0 ? Math.min(...costs) : 0;
    };
    const candidates = paths.map((path) => ({
      path,
      cost: costOf(path, matches, wanted, documents) + (path.isFullScan ? FULL_SCAN_PENALTY : tailCost(path)),
    }));
    // Among equals, an index that the query uses whole is better than one whose leading fields it uses.
    const unused = ({ path: { scans, conditions } }: Candidate): number =>
      scans[0].index.layout.columns.filter((it) => it.isOptional && !isCertain(it.field, conditions)).length;
    return candidates.sort(
      (a, b) =>
        a.cost - b.cost ||
        a.path.size - b.path.size ||
        a.path.filter.length - b.path.filter.length ||
        unused(a) - unused(b),
    );
  }
}

export function chosenPath({ candidates }: Choice): AccessPath {
  if (candidates.length > 0) return candidates[0].path;
  throw badRequest('no_usable_index', 'No index exists for this sort, try indexing by the sort fields.');
}
