import { isObject, type Json, QueryError, show } from '../base/index.js';
import type { Reducer, Row } from '../btree/index.js';
import type { Compare } from '../collation/index.js';
import { type Arithmetic, BadValue, STATS, SUM } from './sums.js';

/**
 * A reducer whose partial results are of a type of its own. `finish` makes the row's value from the last one.
 * They are plain JSON, so that they can be saved with the rows.
 */
export interface BuiltIn<T = unknown> extends Reducer<Row<Json>, T> {
  finish(result: T): Json;
}

export interface BuiltInContext {
  readonly view: string;
  readonly compareKeys: Compare<Json>;
  readonly compareValues: Compare<Json>;
  readonly badSumFails: boolean;
}

export const BUILT_IN_NAMES =
  '_count, _sum, _stats, _approx_count_distinct, _first, _last, _top_N or _bottom_N (N from 1 to 100)';

/** This is CouchDB's wording, since programs match it. */
const BAD_SUM =
  'The _sum function requires that map values be numbers, arrays of numbers, or objects. Objects cannot be mixed with other data structures. Objects can be arbitrarily nested, provided that the values for all fields are themselves numbers, arrays of numbers, or objects.';
const BAD_STATS =
  'The _stats function requires that map values be numbers, objects with sum, count, min, max and sumsqr, or arrays of those that all have one length.';

const valuesOf = (rows: readonly Row<Json>[]): Json[] => rows.map((row) => row.value);
const itself = (result: Json): Json => result;

const count: BuiltIn<number> = {
  reduce: (rows) => rows.length,
  combine: (parts) => parts.reduce((a, b) => a + b),
  finish: itself,
};

/** The first value that could not be added. */
type Failure = { readonly bad: Json };

const isFailure = (result: Json): result is Failure => isObject(result) && 'bad' in result;

function arithmetic<T extends Json>(
  { reduce, combine, finish }: Arithmetic<T>,
  reason: string,
  { view, badSumFails }: BuiltInContext,
): BuiltIn<T | Failure> {
  function attempt<I>(add: (items: readonly I[]) => T, items: readonly I[]): T | Failure {
    try {
      return add(items);
    } catch (thrown) {
      if (thrown instanceof BadValue) return { bad: thrown.value };
      throw thrown;
    }
  }
  return {
    reduce: (rows) => attempt(reduce, valuesOf(rows)),
    combine: (parts) => parts.find(isFailure) ?? attempt(combine, parts as readonly T[]),
    finish(result) {
      if (!isFailure(result)) return finish(result);
      if (!badSumFails) return { error: 'builtin_reduce_error', reason, caused_by: result.bad };
      throw new QueryError(500, 'invalid_value', `The view "${view}" emitted ${show(result.bad)}. ${reason}`, {
        index: view,
      });
    },
  };
}

interface Run {
  readonly distinct: number;
  readonly firstKey: Json;
  readonly lastKey: Json;
}

/** Rows come in key order, so equal keys are neighbours: the count is exact, in constant space. */
function countDistinct({ compareKeys }: BuiltInContext): BuiltIn<Run> {
  function combine(runs: readonly Run[]): Run {
    let { distinct } = runs[0];
    for (let i = 1; i < runs.length; i++) {
      distinct += runs[i].distinct - Number(compareKeys(runs[i - 1].lastKey, runs[i].firstKey) === 0);
    }
    return { distinct, firstKey: runs[0].firstKey, lastKey: runs[runs.length - 1].lastKey };
  }
  return {
    reduce: (rows) => combine(rows.map(({ key }) => ({ distinct: 1, firstKey: key, lastKey: key }))),
    combine,
    finish: (run) => run.distinct,
  };
}

/** The first `size` distinct values in the order of `compare`. */
function leading(size: number, compare: Compare<Json>): BuiltIn<readonly Json[]> {
  const keep = (values: Json[]): Json[] =>
    values
      .sort(compare)
      .filter((value, i) => i === 0 || compare(values[i - 1], value) !== 0)
      .slice(0, size);
  return { reduce: (rows) => keep(valuesOf(rows)), combine: (parts) => keep(parts.flat()), finish: itself };
}

type Maker = (context: BuiltInContext) => BuiltIn;

const MAKERS = new Map<string, Maker>([
  ['_count', () => count],
  ['_sum', (context) => arithmetic(SUM, BAD_SUM, context)],
  ['_stats', (context) => arithmetic(STATS, BAD_STATS, context)],
  ['_approx_count_distinct', countDistinct],
]);

/** `_first` and `_last` read the row at one end of a range, and so need no partial results. */
export const isEndName = (name: string): boolean => /^_(first|last)\s*$/.test(name);

/** What makes the built-in reducer that `name` names, if it names one that has partial results. */
export function findBuiltIn(name: string): Maker | undefined {
  const [, end, size] = /^_(top|bottom)_([1-9]\d?|100)\s*$/.exec(name) ?? [];
  if (!end) return MAKERS.get(name.trimEnd());
  return ({ compareValues }) => leading(Number(size), end === 'top' ? (a, b) => compareValues(b, a) : compareValues);
}
