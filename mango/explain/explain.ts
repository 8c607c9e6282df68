/** CouchDB's `_explain` answer, with our plan added. */
import { DESIGN_PREFIX, isArray, type Json, type JsonObject, Pacer, run, type Task } from '../../base/index.js';
import { leavesOf, toSelector } from '../clause.js';
import { describe } from '../definition.js';
import { ID } from '../field.js';
import { holds } from '../layout.js';
import type { AccessPath } from '../plan/access-path.js';
import { buildPlan, paged } from '../plan/build.js';
import type { Index, ModeContext } from '../plan/catalog.js';
import { couchPreference, type Reason, rangedFields } from '../plan/couch-rules.js';
import { ANY_VALUE, type Interval } from '../plan/intervals.js';
import { type Choice, choosePath } from '../plan/planner.js';
import { type Box, readsEveryRow } from '../plan/scan.js';
import { suggestIndex } from '../plan/suggest.js';
import type { Query } from '../request.js';
import type { Explanation, IndexCandidate } from '../types.js';
import { analyzed, stepsOf } from './steps.js';

interface Loser {
  readonly index: Index;
  readonly reason: Reason;
  readonly why: string;
}

/** In CouchDB's order of ranking: the later the reason, the further the index was from being used. */
const WHY: Readonly<Record<Reason, string>> = {
  less_overlap: 'The selector has ranges on fewer of its leading fields.',
  too_many_fields: 'It has more fields than the chosen index.',
  alphabetically_comes_after: 'It is as good as the chosen index, whose name comes first.',
  unfavored_type: 'CouchDB prefers any usable index to _all_docs.',
  excluded_by_user: 'use_index names another index.',
  field_mismatch: 'It could miss matches: the query does not require a field that its documents must have.',
  sort_order_mismatch: 'Its fields are not in the order of the sort.',
  is_partial: 'It is partial, and could miss matches. Name it in use_index, or add its filter to the selector.',
};

const UNUSABLE: readonly Reason[] = ['field_mismatch', 'sort_order_mismatch', 'is_partial'];

const HURDLES: readonly (readonly Reason[])[] = [
  ['excluded_by_user'],
  ['field_mismatch', 'sort_order_mismatch'],
  ['is_partial'],
];

/** `request` is the one that `query` was parsed from. */
export async function explain(
  request: JsonObject,
  query: Query,
  context: ModeContext,
  analyze: boolean,
): Promise<Explanation> {
  return run(explaining(request, query, context, analyze), new Pacer(context.signal));
}

function* explaining(request: JsonObject, query: Query, context: ModeContext, analyze: boolean): Task<Explanation> {
  const choice = yield* choosePath(query, context, 'explain');
  const path: AccessPath | undefined = choice.candidates[0]?.path;
  const losers = losersOf(choice, query, context);
  const explanation: Explanation = {
    ...echo(request, query, path ? describe(path.scans[0].index.layout.definition) : null),
    index_candidates: candidatesOf(losers, query, context),
  };
  if (!path) return explanation;

  const plan = paged(yield* buildPlan(path, query, context), query);
  const [scan] = path.scans;
  const suggestion = readsEveryRow(scan) ? suggestIndex(query, context) : undefined;
  return {
    ...explanation,
    mrargs: viewArguments(path, query),
    covering: path.isCovering && scan.index.layout.definition !== undefined,
    plan: {
      tree: stepsOf(plan, analyze ? yield* analyzed(plan, context) : undefined),
      analyzed: analyze,
      rejected: losers.map(({ index, why }) => {
        const { ddoc, name } = describe(index.layout.definition);
        return { ddoc, name, reason: why };
      }),
      ...(suggestion && { suggestion }),
    },
  };
}

/** The part of an explanation that repeats the request. */
export function echo(request: JsonObject, query: Query, index: Explanation['index']): Explanation {
  const fields = query.fields?.map(({ name }) => name) ?? [];
  const ranged = [...new Set(rangedFields(query.selector))];
  const others = new Set(leavesOf(query.selector).map(({ field }) => field.name));
  for (const name of ranged) others.delete(name);
  return {
    dbname: 'mangrove',
    index,
    partitioned: false,
    selector: toSelector(query.selector),
    opts: optionsOf(request, query, fields),
    limit: query.limit,
    skip: query.skip,
    fields,
    index_candidates: [],
    selector_hints: [{ type: 'json', indexable_fields: ranged, unindexable_fields: [...others] }],
  };
}

function losersOf({ candidates, refusals }: Choice, query: Query, { mode }: ModeContext): Loser[] {
  const [winner, ...rest] = candidates;
  const isUsed = (index: Index): boolean => winner?.path.scans.some((scan) => scan.index === index);
  const outdone = rest
    .filter(({ path }) => path.scans.length === 1)
    .map(({ path, cost }): Loser => {
      const [{ index }] = path.scans;
      const best = winner.path.scans[0].index.layout;
      const byCouch = couchPreference(index.layout, best, rangedFields(query.selector)) ?? 'alphabetically_comes_after';
      if (mode.strict) return { index, reason: byCouch, why: WHY[byCouch] };
      const sorting = path.ordering.startsWith('sort') ? ' to sort' : '';
      const costs = `an estimated cost of ${Math.ceil(cost)} against ${Math.ceil(winner.cost)}`;
      const reason = index.layout.definition && cost > winner.cost ? 'less_overlap' : byCouch;
      return {
        index,
        reason,
        why: `It has ${path.scans[0].isEstimate ? 'up to ' : ''}${path.size} rows in range${sorting}, at ${costs}.`,
      };
    });
  const ranking = Object.keys(WHY);
  const refused = [...refusals]
    .map(([index, reason]) => ({ index, reason, why: WHY[reason] }))
    .sort((a, b) => ranking.indexOf(a.reason) - ranking.indexOf(b.reason));
  return [...outdone, ...refused].filter(({ index }) => !isUsed(index));
}

/** As CouchDB lists them: in reverse order of their names, with one ranking for all that failed the same check. */
function candidatesOf(losers: readonly Loser[], query: Query, { catalog }: ModeContext): IndexCandidate[] {
  const hurdleOf = ({ reason }: Loser): number => HURDLES.findIndex((reasons) => reasons.includes(reason));
  const listed = new Map<Index, IndexCandidate>();
  let ranking = 0;
  for (const [i, loser] of losers.entries()) {
    if (i === 0 || hurdleOf(loser) < 0 || hurdleOf(loser) !== hurdleOf(losers[i - 1])) ranking++;
    listed.set(loser.index, candidateOf(loser, ranking, query));
  }
  return [catalog.allDocs, ...catalog.indexes].reverse().flatMap((index) => listed.get(index) ?? []);
}

function candidateOf({ index: { layout }, reason }: Loser, ranking: number, query: Query): IndexCandidate {
  const needed = query.fields && [...query.fields, ...leavesOf(query.selector).map(({ field }) => field)];
  const covering = layout.definition ? (needed?.every((field) => holds(layout, field)) ?? false) : null;
  const analysis = { usable: !UNUSABLE.includes(reason), reasons: [{ name: reason }], ranking, covering };
  return { index: describe(layout.definition), analysis };
}

function optionsOf(request: JsonObject, query: Query, fields: readonly string[]): JsonObject {
  const { useIndex, sort } = query;
  const named = [useIndex?.ddoc.slice(DESIGN_PREFIX.length), useIndex?.name].filter((part) => part !== undefined);
  return {
    use_index: isArray(request.use_index) ? [...request.use_index] : named,
    bookmark: query.bookmark,
    limit: query.limit,
    skip: query.skip,
    sort: Object.fromEntries(sort.map(({ field, descending }) => [field.name, descending ? 'desc' : 'asc'])),
    fields,
    partition: query.partition ?? '',
    r: request.r ?? 1,
    conflicts: request.conflicts ?? false,
    stale: request.stale ?? false,
    update: request.update ?? true,
    stable: request.stable ?? false,
    execution_stats: query.wantsStats,
    allow_fallback: query.allowFallback,
  };
}

const MAX = '<MAX>';

/** The one view range that spans the first scan, as CouchDB would ask for it. */
function viewArguments(
  { scans: [{ index, allowed }], order, isCovering }: AccessPath,
  query: Query,
): Record<string, Json> {
  // CouchDB ends the range of a prefix at U+FFFF, where ours is a little wider.
  const asCouchBounds = (range: Interval, column: number): Interval => {
    const { name } = index.layout.columns[column]?.field ?? ID;
    const [only, ...others] = leavesOf(query.selector).filter(({ field }) => field.name === name);
    if (only?.test.op !== '$beginsWith' || only.negated || others.length > 0) return range;
    return { ...range, low: only.test.operand, high: `${only.test.operand}\uffff` };
  };
  // To CouchDB, that a field exists sets no bounds on it.
  const boundsIn = (box: Box | undefined): Interval[] =>
    box?.bounds.filter((it) => it !== ANY_VALUE).map(asCouchBounds) ?? [];
  const lows = boundsIn(allowed[0]).map(({ low }) => low);
  const highs = boundsIn(allowed.at(-1)).map(({ high }) => (high === undefined ? MAX : high));
  const isJson = index.layout.definition !== undefined;
  const [low, high] = isJson
    ? [lows, highs.at(-1) === MAX ? highs : [...highs, MAX]]
    : [lows[0] ?? null, highs[0] ?? MAX];
  return {
    include_docs: !(isCovering && isJson),
    view_type: 'map',
    reduce: false,
    partition: query.partition ?? null,
    start_key: order.idDescending ? high : low,
    end_key: order.idDescending ? low : high,
    direction: order.idDescending ? 'rev' : 'fwd',
    stable: false,
    update: !query.isStale,
    conflicts: 'undefined',
  };
}
