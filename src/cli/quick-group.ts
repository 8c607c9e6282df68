/**
 * This file exists only for speed. Counts, sums and averages by one field are most of what pipelines on files ask, and
 * take less time to work out than mingo takes to load. Anything else, in the stage or in the data, is left to mingo.
 */
import { isArray, isObject, type Json, type JsonObject } from '../../base/index.js';

type Read = (doc: object) => Json | undefined;

interface Total {
  readonly name: string;
  readonly read: Read;
  readonly isMean: boolean;
}

/** The result of a `$group` stage, if it is a simple one. */
export function quickGroup(docs: readonly object[], stage: JsonObject): object[] | undefined {
  if (Object.keys(stage).length !== 1 || !isObject(stage.$group)) return undefined;
  const { _id, ...outputs } = stage.$group;
  const readKey = _id === null ? () => null : readerOf(_id);
  const totals = Object.entries(outputs).map(([name, expression]) => totalOf(name, expression));
  if (!readKey || !totals.every((total) => total !== undefined)) return undefined;

  const groups = new Map<Json, { sum: number; count: number }[]>();
  for (const doc of docs) {
    const key = readKey(doc) ?? null;
    if ((typeof key === 'object' && key !== null) || Object.is(key, -0)) return undefined;
    let group = groups.get(key);
    if (!group) {
      group = totals.map(() => ({ sum: 0, count: 0 }));
      groups.set(key, group);
    }
    for (let i = 0; i < totals.length; i++) {
      const value = totals[i].read(doc);
      if (isArray(value)) return undefined;
      if (typeof value !== 'number') continue;
      group[i].sum += value;
      group[i].count++;
    }
  }
  return Array.from(groups, ([key, group]) => {
    const values = group.map(({ sum, count }, i) => (!totals[i].isMean ? sum : count > 0 ? sum / count : null));
    return Object.fromEntries([['_id', key], ...totals.map(({ name }, i) => [name, values[i]])]);
  });
}

function totalOf(name: string, expression: Json): Total | undefined {
  if (!isPlainName(name) || !isObject(expression) || Object.keys(expression).length !== 1) return undefined;
  const read = expression.$sum === 1 ? () => 1 : readerOf(expression.$sum ?? expression.$avg);
  return read && { name, read, isMean: '$avg' in expression };
}

/** Reads `$a.b`. It stops at an array, which the caller must notice. */
function readerOf(expression: Json | undefined): Read | undefined {
  const keys = typeof expression === 'string' && expression.startsWith('$') ? expression.slice(1).split('.') : [''];
  if (!keys.every(isPlainName)) return undefined;
  return (doc) => {
    let value = doc as Json | undefined;
    for (let i = 0; i < keys.length && !isArray(value); i++) value = isObject(value) ? value[keys[i]] : undefined;
    return value;
  };
}

/** Not a position, nor anything that objects or strings inherit. */
function isPlainName(name: string): boolean {
  return /^[^\d$.][^.]*$/.test(name) && !(name in String.prototype);
}
