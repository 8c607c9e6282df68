/** The arithmetic of `_sum` and `_stats`. Each takes its own results as values too, so one function serves every level. */
import { isArray, isObject, type Json, type JsonObject, setOwn } from '../base/index.js';

/** Thrown for the first value that cannot be added. */
export class BadValue {
  constructor(readonly value: Json) {}
}

const isNumber = (value: Json): value is number => typeof value === 'number';

export function sumOf(values: readonly Json[]): Json {
  let total = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (!isNumber(value)) return isObject(values[0]) ? sumByField(values) : sumByPosition(values);
    total += value;
  }
  return total;
}

/** A number counts as an array of one. */
function sumByPosition(values: readonly Json[]): Json {
  const totals = [0];
  for (const value of values) {
    if (isNumber(value)) totals[0] += value;
    else if (!isArray(value) || !value.every(isNumber)) throw new BadValue(value);
    else for (let i = 0; i < value.length; i++) totals[i] = (totals[i] ?? 0) + (value[i] as number);
  }
  return totals;
}

function sumByField(values: readonly Json[]): Json {
  const fields = new Map<string, Json[]>();
  for (const value of values) {
    if (!isObject(value)) throw new BadValue(value);
    for (const name of Object.keys(value)) {
      const members = fields.get(name);
      if (members) members.push(value[name]);
      else fields.set(name, [value[name]]);
    }
  }
  const totals: Record<string, Json> = {};
  for (const name of [...fields.keys()].sort()) setOwn(totals, name, sumOf(fields.get(name) as Json[]));
  return totals;
}

type Stats = { sum: number; count: number; min: number; max: number; sumsqr: number };

function isStats(value: Json): value is JsonObject & Stats {
  if (!isObject(value)) return false;
  const { sum, count, min, max, sumsqr } = value;
  return isNumber(sum) && isNumber(count) && isNumber(min) && isNumber(max) && isNumber(sumsqr);
}

export function statsOf(values: readonly Json[]): Json {
  const [first] = values;
  if (!isArray(first)) return summarise(values);
  for (const value of values) if (!isArray(value) || value.length !== first.length) throw new BadValue(value);
  return first.map((_, i) => summarise(values.map((value) => (value as readonly Json[])[i])));
}

function summarise(values: readonly Json[]): Stats {
  let sum = 0;
  let count = 0;
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  let sumsqr = 0;
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    if (isNumber(value)) {
      sum += value;
      count++;
      if (value < min) min = value;
      if (value > max) max = value;
      sumsqr += value * value;
    } else if (isStats(value)) {
      sum += value.sum;
      count += value.count;
      if (value.min < min) min = value.min;
      if (value.max > max) max = value.max;
      sumsqr += value.sumsqr;
    } else throw new BadValue(value);
  }
  return { sum, count, min, max, sumsqr };
}
