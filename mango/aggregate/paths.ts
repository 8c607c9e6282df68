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
  const isPlain = path.every((key, i) => !/[\\[]/.test(key) && (i === 0 || !isPosition(key)));
  return isPlain ? parseField(path.join('.')) : undefined;
}

export const own = (row: Row, key: string): unknown => (Object.hasOwn(row, key) ? row[key] : undefined);

/** Reads as an expression does: through an array, it gives an array of what the objects in it have. */
export function readerOf(path: Path): (value: unknown) => unknown {
  return path.reduceRight<(value: unknown) => unknown>(
    (readRest, key) =>
      function read(value): unknown {
        if (isRow(value)) return readRest(own(value, key));
        if (!isList(value)) return undefined;
        return value
          .filter(isRow)
          .map(read)
          .filter((found) => found !== undefined);
      },
    (value) => value,
  );
}

/** Whether `test` holds at some end of the path, as a query follows it: into each object of an array, or by position. */
export function someAt(value: unknown, path: Path, test: (found: unknown) => boolean, from: number = 0): boolean {
  if (from === path.length) return test(value);
  const key = path[from];
  if (!isList(value)) return isRow(value) ? someAt(own(value, key), path, test, from + 1) : test(undefined);
  if (/^\d+$/.test(key) && Number(key) < value.length && someAt(value[Number(key)], path, test, from + 1)) return true;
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

/** A copy with `value` at `path`. Whatever is in the way and is no object is replaced by one. */
export function withValue(row: unknown, path: Path, value: unknown, from: number = 0): Row {
  const copy = isRow(row) ? { ...row } : {};
  const key = path[from];
  put(copy, key, from === path.length - 1 ? value : withValue(own(copy, key), path, value, from + 1));
  return copy;
}
