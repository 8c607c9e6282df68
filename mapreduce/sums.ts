/** The arithmetic of `_sum` and `_stats`. Partial results are exact, so no answer depends on the shape of the tree. */
import { ExactSum, isArray, isObject, type Json, type JsonObject, type SavedSum } from '../base/index.js';

/** Thrown for the first value that cannot be added. */
export class BadValue {
  constructor(readonly value: Json) {}
}

export interface Arithmetic<T> {
  reduce(values: readonly Json[]): T;
  combine(parts: readonly T[]): T;
  finish(result: T): Json;
}

type ByPosition = { readonly positions: readonly SavedSum[] };
/** The fields are in order of name. */
type ByField = { readonly fields: readonly (readonly [name: string, total: Total])[] };
type Total = SavedSum | ByPosition | ByField;

const isNumber = (value: Json): value is number => typeof value === 'number';
const isByPosition = (total: Total): total is ByPosition => isObject(total) && 'positions' in total;
const isByField = (total: Total): total is ByField => isObject(total) && 'fields' in total;

export const SUM: Arithmetic<Total> = { reduce: totalOf, combine: combineTotals, finish: finishTotal };

function totalOf(values: readonly Json[]): Total {
  const sum = new ExactSum();
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (isNumber(value)) sum.add(value);
    else return isObject(values[0]) ? byField(values.map(entriesOf), totalOf) : byPosition(values.map(listOf), 'add');
  }
  return sum.save();
}

function combineTotals(totals: readonly Total[]): Total {
  const sum = new ExactSum();
  for (let i = 0; i < totals.length; i++) {
    const total = totals[i];
    if (isByField(total) || isByPosition(total)) return combineMembers(totals);
    sum.merge(total);
  }
  return sum.save();
}

function combineMembers(totals: readonly Total[]): Total {
  const odd = totals.find((total) => isByField(total) !== isByField(totals[0]));
  if (odd !== undefined) throw new BadValue(finishTotal(odd));
  if (totals.every(isByField)) {
    const entries = totals.map(({ fields }) => fields);
    return byField(entries, combineTotals);
  }
  const lists = totals.map((total) => (isByPosition(total) ? total.positions : [total as SavedSum]));
  return byPosition(lists, 'merge');
}

function finishTotal(total: Total): Json {
  if (isByField(total)) return Object.fromEntries(total.fields.map(([name, inner]) => [name, finishTotal(inner)]));
  return isByPosition(total) ? total.positions.map(ExactSum.read) : ExactSum.read(total);
}

function entriesOf(value: Json): [string, Json][] {
  if (!isObject(value)) throw new BadValue(value);
  return Object.entries(value);
}

/** A number counts as an array of one. */
function listOf(value: Json): readonly number[] {
  if (isNumber(value)) return [value];
  if (!isArray(value) || !value.every(isNumber)) throw new BadValue(value);
  return value;
}

function byPosition(lists: readonly (readonly SavedSum[])[], how: 'add' | 'merge'): ByPosition {
  const sums = [new ExactSum()];
  for (const list of lists) {
    for (let i = 0; i < list.length; i++) {
      sums[i] ??= new ExactSum();
      sums[i][how](list[i] as number);
    }
  }
  return { positions: sums.map((sum) => sum.save()) };
}

function byField<T>(objects: readonly (readonly (readonly [string, T])[])[], add: (members: T[]) => Total): ByField {
  const fields = new Map<string, T[]>();
  for (const entries of objects) {
    for (const [name, member] of entries) {
      const members = fields.get(name);
      if (members) members.push(member);
      else fields.set(name, [member]);
    }
  }
  return { fields: [...fields.keys()].sort().map((name) => [name, add(fields.get(name) as T[])]) };
}

type Stats = { sum: number; count: number; min: number; max: number; sumsqr: number };
/**
 * In the second form, each exact sum is two numbers: `sum + sumLow`, and `sumsqr + sumsqrLow`. Nearly every summary
 * fits that form, and an array of numbers alone is quick to read.
 */
type Summary =
  | readonly [sum: SavedSum, count: SavedSum, min: number, max: number, sumsqr: SavedSum]
  | readonly [sum: number, count: number, min: number, max: number, sumsqr: number, sumLow: number, sumsqrLow: number];
type Summaries = Summary | { readonly positions: readonly Summary[] };

export const STATS: Arithmetic<Summaries> = { reduce: summariesOf, combine: combineSummaries, finish: finishSummaries };

const positionsOf = (part: Summaries): readonly Summary[] | undefined =>
  'positions' in part ? part.positions : undefined;

function summariesOf(values: readonly Json[]): Summaries {
  const [first] = values;
  if (!isArray(first)) return summarise(values);
  for (const value of values) if (!isArray(value) || value.length !== first.length) throw new BadValue(value);
  return { positions: first.map((_, i) => summarise(values.map((value) => (value as readonly Json[])[i]))) };
}

function combineSummaries(parts: readonly Summaries[]): Summaries {
  const first = positionsOf(parts[0]);
  const odd = parts.find((part) => positionsOf(part)?.length !== first?.length);
  if (odd) throw new BadValue(finishSummaries(odd));
  if (!first) return merge(parts as readonly Summary[]);
  return { positions: first.map((_, i) => merge(parts.map((part) => positionsOf(part)?.[i] as Summary))) };
}

function finishSummaries(result: Summaries): Json {
  if ('positions' in result) return result.positions.map(finishSummaries);
  if (result.length === 7) {
    return {
      sum: result[0] + result[5],
      count: result[1],
      min: result[2],
      max: result[3],
      sumsqr: result[4] + result[6],
    };
  }
  const [sum, count, min, max, sumsqr] = result;
  return { sum: ExactSum.read(sum), count: ExactSum.read(count), min, max, sumsqr: ExactSum.read(sumsqr) };
}

function isStats(value: Json): value is JsonObject & Stats {
  if (!isObject(value)) return false;
  const { sum, count, min, max, sumsqr } = value;
  return isNumber(sum) && isNumber(count) && isNumber(min) && isNumber(max) && isNumber(sumsqr);
}

function summarise(values: readonly Json[]): Summary {
  const sum = new ExactSum();
  const count = new ExactSum();
  const sumsqr = new ExactSum();
  let numbers = 0;
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (isNumber(value)) {
      sum.add(value);
      numbers++;
      if (value < min) min = value;
      if (value > max) max = value;
      sumsqr.add(value * value);
    } else if (isStats(value)) {
      sum.add(value.sum);
      count.add(value.count);
      if (value.min < min) min = value.min;
      if (value.max > max) max = value.max;
      sumsqr.add(value.sumsqr);
    } else throw new BadValue(value);
  }
  count.add(numbers);
  return summaryOf(sum, count, min, max, sumsqr);
}

function merge(parts: readonly Summary[]): Summary {
  const sum = new ExactSum();
  const count = new ExactSum();
  const sumsqr = new ExactSum();
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i];
    sum.merge(part[0]);
    count.merge(part[1]);
    if (part[2] < min) min = part[2];
    if (part[3] > max) max = part[3];
    sumsqr.merge(part[4]);
    if (part.length === 5) continue;
    sum.merge(part[5]);
    sumsqr.merge(part[6]);
  }
  return summaryOf(sum, count, min, max, sumsqr);
}

function summaryOf(sum: ExactSum, count: ExactSum, min: number, max: number, sumsqr: ExactSum): Summary {
  const isPlain = sum.isPair && sumsqr.isPair && count.isPair && count.low === 0;
  if (isPlain) return [sum.high, count.high, min, max, sumsqr.high, sum.low, sumsqr.low];
  return [sum.save(), count.save(), min, max, sumsqr.save()];
}
