/** A plan as a tree of steps, for people. */
import { show, type Task } from '../../base/index.js';
import { allOf, type Clause, toSelector } from '../clause.js';
import { lacks } from '../layout.js';
import type { Order } from '../order.js';
import type { ModeContext } from '../plan/catalog.js';
import type { Interval } from '../plan/intervals.js';
import type { Plan } from '../plan/plan.js';
import type { Range, Scan } from '../plan/scan.js';
import { type Cursor, type Entry, Pipe, skipCheaply } from '../run/cursor.js';
import { Execution } from '../run/execution.js';
import type { PlanStep } from '../types.js';

const SHOWN_RANGES = 5;
const SHOWN_CHARACTERS = 300;

/** Runs a plan, and says how many entries each operator gave. */
export function* analyzed(plan: Plan, context: ModeContext): Task<Map<Plan, number>> {
  const given = new Map<Plan, number>();
  const counted = (cursor: Cursor, operator: Plan): Cursor =>
    new CountingCursor(cursor, (count) => given.set(operator, (given.get(operator) ?? 0) + count));
  yield* new Execution(context, counted).count(plan, Number.POSITIVE_INFINITY);
  return given;
}

class CountingCursor extends Pipe {
  constructor(
    input: Cursor,
    private readonly add: (count: number) => void,
  ) {
    super(input);
  }

  *next(count: number): Task<Entry[]> {
    const entries = yield* this.input.next(count);
    this.add(entries.length);
    return entries;
  }

  skip(count: number): Task<number> {
    return skipCheaply(this.input, count);
  }
}

/** Without `given`, the rows of each step are the most that it could give. */
export function stepsOf(plan: Plan, given?: ReadonlyMap<Plan, number>): PlanStep {
  const below = 'inputs' in plan ? plan.inputs : 'input' in plan ? [plan.input] : [];
  const inputs = below.map((input) => stepsOf(input, given));
  const taken = inputs.reduce((sum, { rows }) => sum + rows, 0);
  const [kind, detail, most = taken] = describe(plan, taken);
  return { kind, detail, rows: given ? (given.get(plan) ?? 0) : most, inputs };
}

function describe(plan: Plan, taken: number): [kind: PlanStep['kind'], detail: string, rows?: number] {
  switch (plan.kind) {
    case 'indexScan':
      return ['scan', describeScan(plan.scan) + resumed(plan), plan.scan.size];
    case 'tableScan':
      return [
        'scan',
        `documents in the order of writing: ${describeConditions(plan.conditions)[0] ?? 'every one'}`,
        plan.size,
      ];
    case 'columnScan': {
      const pruning = plan.sortedBy ? [`${plan.sortedBy.field.name} within the sort's window`] : [];
      const tests = [...describeConditions(plan.conditions), ...pruning].join(', ') || 'every row';
      return ['scan', `columns ${plan.fields.map(({ name }) => name).join(', ')}: ${tests}`, plan.size];
    }
    case 'rankedScan': {
      const order = describeOrder({ by: [], idDescending: plan.descending });
      return ['scan', `${describe(plan.scan, taken)[1]}, sorted ${order} with cached ranks`, plan.scan.size];
    }
    case 'source':
      return ['scan', plan.detail ?? 'a source outside the engine', plan.size];
    case 'merge':
      return ['merge', describeOrder(plan.order)];
    case 'union':
      return ['union', 'each document once'];
    case 'fetch':
      return ['fetch', 'documents'];
    case 'filter':
      return ['filter', describeConditions(plan.conditions).join()];
    case 'reorder':
      return ['sort', `${describeOrder(plan.order)}, only documents that the host has moved`];
    case 'sort': {
      const { order, limit, isIncremental } = plan;
      const how = isIncremental ? `, read in order of ${order.by[0].field.name}` : '';
      const first = Number.isFinite(limit) ? `, first ${limit}` : '';
      return ['sort', describeOrder(order) + how + resumed(plan) + first, Math.min(taken, limit)];
    }
    case 'tail':
      return ['union', `then, if the page reaches them, the matches that lack ${plan.field.name}`, taken + plan.size];
    case 'page': {
      const limit = Number.isFinite(plan.limit) ? `, limit ${plan.limit}` : '';
      return ['page', `skip ${plan.skip}${limit}`, Math.min(Math.max(taken - plan.skip, 0), plan.limit)];
    }
    case 'project':
      return ['project', plan.fields.map(({ name }) => name).join(', ')];
  }
}

const resumed = ({ after }: { after?: unknown }): string => (after ? ', after the bookmark' : '');

const describeConditions = (conditions: readonly Clause[]): string[] =>
  conditions.length > 0 ? [JSON.stringify(toSelector(allOf(conditions))).slice(0, SHOWN_CHARACTERS)] : [];

function describeScan({ index: { layout }, ranges }: Scan): string {
  const { definition } = layout;
  const columns = [...(definition?.fields ?? []).slice(0, layout.columns.length).map(([name]) => name), '_id'];
  // Design documents split one range of `_all_docs` in two.
  const distinct = ranges.filter((it, i) => it.bounds !== ranges[i - 1]?.bounds || it.shape !== ranges[i - 1].shape);
  const describeRange = ({ bounds, shape }: Range): string =>
    [
      ...bounds.map((range, i) => describeInterval(columns[i], range)),
      ...columns.filter((_, i) => lacks(shape, i)).map((column) => `no ${column}`),
    ].join(' and ') || 'every row';
  const shown = distinct.slice(0, SHOWN_RANGES).map(describeRange);
  if (distinct.length > SHOWN_RANGES) shown.push(`${distinct.length - SHOWN_RANGES} more ranges`);
  return `${definition?.name ?? '_all_docs'}: ${shown.join('; ') || 'no rows'}`;
}

function describeInterval(column: string, { low, lowOpen, high, highOpen }: Interval): string {
  if (low === high && !lowOpen) return `${column} = ${showKey(low)}`;
  const hasLow = low !== null || lowOpen;
  if (high === undefined) return hasLow ? `${column} ${lowOpen ? '>' : '>='} ${showKey(low)}` : `any ${column}`;
  const start = hasLow ? `${showKey(low)} ${lowOpen ? '<' : '<='} ` : '';
  return `${start}${column} ${highOpen ? '<' : '<='} ${showKey(high)}`;
}

/** The bounds of a prefix end in code points that no font draws. */
const showKey = (key: unknown): string =>
  show(key).replace(/\p{Noncharacter_Code_Point}/gu, (point) => `\\u{${point.codePointAt(0)?.toString(16)}}`);

function describeOrder({ by, idDescending }: Order): string {
  const keys = [...by.map(({ field, descending }) => [field.name, descending]), ['_id', idDescending]];
  return `by ${keys.map(([name, descending]) => (descending ? `${name} desc` : name)).join(', ')}`;
}
