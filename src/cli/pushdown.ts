/** The fields that a query can see, so that a reader need not parse the rest. In doubt, there is no list. */
import { isArray, isObject } from '../../base/index.js';
import { splitPath } from '../../mango/index.js';
import { type Field, fieldsRead } from '../../mapreduce/index.js';
import type { Path } from './fields.js';

type Fields = Path[] | undefined;

function union(lists: readonly Fields[]): Fields {
  return lists.includes(undefined) ? undefined : (lists as Path[][]).flat();
}

export function fieldsOfSelector(selector: unknown): Fields {
  return isObject(selector) && Object.keys(selector).length === 0 ? [] : fieldsOfCondition(selector);
}

/** Any other condition on the document itself, even `{}`, compares all of it. */
function fieldsOfCondition(condition: unknown): Fields {
  if (!isObject(condition) || Object.keys(condition).length === 0) return undefined;
  return union(
    Object.entries(condition).map(([key, operand]) => {
      if (!key.startsWith('$')) return [splitPath(key)];
      if (key === '$not') return fieldsOfCondition(operand);
      return /^\$(and|or|nor)$/.test(key) && isArray(operand) ? union(operand.map(fieldsOfCondition)) : undefined;
    }),
  );
}

/** With several functions in the source, only running it would show which of them is the map. */
export function fieldsOfMap(source: string): Fields {
  if (source.match(/\bfunction\b|=>/g)?.length !== 1) return undefined;
  return fieldsRead([{ source, text: source.trim() }])?.flatMap(pathsOf);
}

function pathsOf({ name, fields }: Field): Path[] {
  return fields ? fields.flatMap(pathsOf).map((path) => [name, ...path]) : [[name]];
}
