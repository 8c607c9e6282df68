import { PARTITIONS } from '../data.mjs';
import { compare } from '../model.mjs';

export const named = (method, ...args) => `${method}(${args.map((arg) => JSON.stringify(arg)).join(', ')})`;
export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
export const page = (rows, { skip = 0, limit = rows.length }) => rows.slice(skip, skip + limit);

/** The entries `[key, rows]` of the rows that share a key, in order of key. */
export function grouped(rows, keyOf) {
  const keys = [...new Set(rows.map(keyOf))].sort(compare);
  return keys.map((key) => [key, rows.filter((row) => keyOf(row) === key)]);
}

export function somePartition({ random, scenario }) {
  return scenario.isPartitioned && random.chance(0.5) ? { partition: random.pick(PARTITIONS) } : {};
}

export function somePage({ random }) {
  return random.chance(0.4) ? { skip: random.below(3), limit: 1 + random.below(6) } : {};
}
