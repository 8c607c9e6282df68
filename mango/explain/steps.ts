/** A plan as a tree of steps, for people. */
import { show } from '../../base/index.js';
import { allOf, toSelector } from '../clause.js';
import type { Order } from '../order.js';
import type { Interval } from '../plan/intervals.js';
import type { Plan } from '../plan/plan.js';
import type { Scan } from '../plan/scan.js';
import type { Query } from '../request.js';
import type { Tally } from '../run/sieve.js';
import type { PlanStep } from '../types.js';

/** What a run did, and how many documents it gave. */
export interface Outcome {
  readonly tally: Tally;
  readonly returned: number;
}

const SHOWN_RANGES = 5;
const SHOWN_CHARACTERS = 300;

export function stepsOf(plan: Plan, query: Query, outcome: Outcome | undefined): PlanStep {
  const { scans, arrangement, order, filter, mustHave } = plan;
  const tally = outcome?.tally;
  const inputs = scans.map(
    (scan, i): PlanStep => ({
      kind: 'scan',
      detail: describeScan(scan),
      rows: tally?.keys[i] ?? scan.size,
      inputs: [],
    }),
  );
  let [step] = inputs;
  const add = (kind: PlanStep['kind'], detail: string, rows: number = step.rows): void => {
    step = { kind, detail, rows, inputs: [step] };
  };

  const examined = tally?.examined ?? plan.size;
  if (arrangement === 'merge') step = { kind: 'merge', detail: describeOrder(order), rows: examined, inputs };
  else if (plan.hasRepeats)
    step = { kind: 'union', detail: 'each document once', rows: tally?.gathered || examined, inputs };
  if (arrangement === 'sortIds') add('sort', describeOrder(order), examined);
  if (!plan.isCovered) add('fetch', 'documents', examined);
  const tests = [
    ...(filter.length > 0 ? [JSON.stringify(toSelector(allOf(filter))).slice(0, SHOWN_CHARACTERS)] : []),
    ...mustHave.map(({ name }) => `has ${name}`),
  ];
  if (tests.length > 0) add('filter', tests.join(', '), tally?.matches);
  if (arrangement === 'sort' || arrangement === 'sortTies') {
    const wanted = query.skip + query.limit;
    const how = arrangement === 'sortTies' ? `, read in order of ${order.by[0].field.name}` : '';
    add('sort', `${describeOrder(order)}${how}, first ${wanted}`, Math.min(step.rows, wanted));
  }
  const paging = [...(query.after ? ['after the bookmark'] : []), `skip ${query.skip}`, `limit ${query.limit}`];
  add('page', paging.join(', '), outcome?.returned ?? Math.min(Math.max(step.rows - query.skip, 0), query.limit));
  if (query.fields) add('project', query.fields.map(({ name }) => name).join(', '));
  return step;
}

function describeScan({ index: { layout }, ranges }: Scan): string {
  const { definition } = layout;
  const columns = [...(definition?.fields ?? []).slice(0, layout.columns.length).map(([name]) => name), '_id'];
  // Design documents split one range of `_all_docs` in two.
  const distinct = [...new Set(ranges.map(({ bounds }) => bounds))];
  const shown = distinct
    .slice(0, SHOWN_RANGES)
    .map((bounds) => bounds.map((range, i) => describeInterval(columns[i], range)).join(' and ') || 'every row');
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
