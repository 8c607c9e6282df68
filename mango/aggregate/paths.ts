/** MongoDB's field paths. Unlike Mango's, they fan out over arrays, and do so one way in expressions, another in queries. */
import { setOwn } from '../../base/index.js';
import { type Field, isPosition, parseField } from '../field.js';
import { isList, isRow, needs, type Row } from './values.js';

export type Path = readonly string[];

const MAX_KEYS = 200;

export function parsePath(text: unknown): Path {
  const path = typeof text === 'string' ? text.split('.') : [''];
  if (path.length > MAX_KEYS || path.some((key) => key === '' || key[0] === '$')) {
    throw needs('a field', 'a name such as "a.b", with no part that is empty or starts with $', text);
  }
  return path;
}

/** The Mango field that reads the same as `path`, wherever neither runs into an array. */
export function fieldOf(path: Path): Field | undefined {
  const isPlain = path.every((key, i) => /^[^$\\[][^\\[]*$/.test(key) && (i === 0 || !isPosition(key)));
  return isPlain ? parseField(path.join('.')) : undefined;
}

export const own = (row: Row, key: string): unknown => (Object.hasOwn(row, key) ? row[key] : undefined);

/** The path that an expression such as `$a.b` reads. */
export function pathIn(expression: unknown): Path | undefined {
  const isPath = typeof expression === 'string' && expression[0] === '$' && expression[1] !== '$';
  return isPath ? parsePath(expression.slice(1)) : undefined;
}

export const startsWith = (path: Path, prefix: Path): boolean => prefix.every((key, i) => key === path[i]);

export const overlap = (a: Path, b: Path): boolean => startsWith(a, b) || startsWith(b, a);

/** Like `own`, for one key. For speed, it checks for an inherited property only where `Object` has one. */
export function getterOf(name: string): (row: Row) => unknown {
  // V8 reads by its own copy of a name faster than by a string that was made at run time.
  const [key] = Object.keys({ [name]: true });
  return key in Object.prototype ? (row) => own(row, key) : (row) => row[key];
}

/** Reads as an expression does: through an array, it gives an array of what the objects in it have. */
export function readerOf([key, ...rest]: Path): (value: unknown) => unknown {
  if (key === undefined) return (value) => value;
  const get = getterOf(key);
  const readRest = rest.length > 0 ? readerOf(rest) : undefined;
  return function read(value): unknown {
    if (isRow(value)) return readRest ? readRest(get(value)) : get(value);
    if (!isList(value)) return undefined;
    return value
      .filter(isRow)
      .map(read)
      .filter((found) => found !== undefined);
  };
}

/** The element that a key such as "0" names. */
export const elementAt = (list: readonly unknown[], key: string): unknown =>
  /^(0|[1-9]\d*)$/.test(key) ? list[Number(key)] : undefined;

/** `isElement` says that the path ended at a position in an array. An array that is found there is not looked into. */
export type FoundTest = (found: unknown, isElement?: boolean) => boolean;

/** Whether `test` holds at some end of the path, as a query follows it: into each object of an array, or by position. */
export function someAt(value: unknown, path: Path, test: FoundTest, from: number = 0): boolean {
  if (from === path.length) return test(value);
  const key = path[from];
  if (!isList(value)) return isRow(value) ? someAt(own(value, key), path, test, from + 1) : test(undefined);
  const element = elementAt(value, key);
  if (element !== undefined) {
    if (from === path.length - 1) {
      if (test(element, true)) return true;
    } else if ((isRow(element) || isList(element)) && someAt(element, path, test, from + 1)) return true;
  }
  return value.some((item) => isRow(item) && someAt(own(item, key), path, test, from + 1));
}

/** Every end of the path, as a query follows it. */
export function valuesAt(value: unknown, path: Path): unknown[] {
  const values: unknown[] = [];
  someAt(value, path, (found) => values.push(found) < 0);
  return values;
}

/** Reads through objects alone. */
export function valueAt(row: Row, path: Path): unknown {
  let value: unknown = row;
  for (let i = 0; i < path.length; i++) value = isRow(value) ? own(value, path[i]) : undefined;
  return value;
}

/** Sets a field of a row that is still being made. `undefined` removes it. */
export function put(row: Record<string, unknown>, key: string, value: unknown): void {
  if (value !== undefined) setOwn(row, key, value);
  else if (Object.hasOwn(row, key)) delete row[key];
}

export const copyOf = (row: Row): Record<string, unknown> => ({ ...row });

/** A copy with `value` at `path`. Whatever is in the way and is no object is replaced by one. */
export function withValue(row: unknown, path: Path, value: unknown, from: number = 0): Row {
  const copy = isRow(row) ? copyOf(row) : {};
  const key = path[from];
  put(copy, key, from === path.length - 1 ? value : withValue(own(copy, key), path, value, from + 1));
  return copy;
}

export const isIdPath = (path: Path): boolean => path.length === 1 && path[0] === '_id';

/** Each path once, less those that lie inside another. The rest keep their order. */
export function outermost(paths: readonly Path[]): Path[] {
  const byName = new Map(paths.map((path) => [path.join('.'), path]));
  const isInside = (path: Path): boolean => path.some((_, i) => i > 0 && byName.has(path.slice(0, i).join('.')));
  return [...byName.values()].filter((path) => !isInside(path));
}

/** All of some lists of paths. A list that is missing stands for every field, and then so does the result. */
export const allPaths = (lists: readonly (readonly Path[] | undefined)[]): Path[] | undefined =>
  lists.includes(undefined) ? undefined : (lists as Path[][]).flat();
