import { isObject } from '../../../base/index.js';
import { joinPath, readerOf, splitPath } from '../../../mango/index.js';

export interface Grid {
  readonly names: readonly string[];
  cellsOf(row: object): unknown[];
}

/** The fields that rows have, each with the fields inside it. */
interface Shape {
  /** Whether some row has a value here that is not spread over columns of its own. */
  isLeaf: boolean;
  /** The rows that have this field. */
  count: number;
  readonly fields: Map<string, Shape>;
}

/** An object with more fields than this, most of them in few rows, is a dictionary, and stays in one cell. */
const MANY_FIELDS = 12;

/** Lays rows out in columns: those named, or else one for each field, with objects spread out to `depth`. */
export function gridOf(rows: readonly object[], columns?: readonly string[], depth = Number.POSITIVE_INFINITY): Grid {
  if (columns) {
    const readers = columns.map(splitPath).map(readerOf);
    return { names: columns, cellsOf: (row) => readers.map((read) => read(row)) };
  }
  const shape: Shape = { isLeaf: false, count: 0, fields: new Map() };
  for (const row of rows) learn(shape, row);
  const paths = [...shape.fields].flatMap(([key, field]) => pathsOf(field, [key], depth));
  const readers = paths.map(readerOf);
  return {
    names: paths.map((path) => (path.length === 1 ? path[0] : joinPath(path))),
    cellsOf: (row) => readers.map((read) => read(row)),
  };
}

function learn(shape: Shape, value: unknown): void {
  shape.count++;
  if (!isObject(value)) shape.isLeaf ||= value !== null && value !== undefined;
  else {
    for (const key of Object.keys(value)) {
      const field = shape.fields.get(key) ?? { isLeaf: false, count: 0, fields: new Map() };
      shape.fields.set(key, field);
      learn(field, value[key]);
    }
  }
}

function pathsOf({ isLeaf, count, fields }: Shape, path: readonly string[], depth: number): (readonly string[])[] {
  const rare = [...fields.values()].filter((field) => field.count < count / 2).length;
  const isDictionary = fields.size > MANY_FIELDS && rare > fields.size / 2;
  if (isLeaf || fields.size === 0 || isDictionary || path.length === depth) return [path];
  return [...fields].flatMap(([key, field]) => pathsOf(field, [...path, key], depth));
}

export function cellText(value: unknown): string {
  if (value instanceof Date) return value.toJSON() ?? '';
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}
