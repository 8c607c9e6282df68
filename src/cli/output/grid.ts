import { isObject } from '../../base/json.js';
import { joinPath, splitPath, valueAt } from '../fields.js';

export interface Grid {
  readonly names: readonly string[];
  cellsOf(row: object): unknown[];
}

/** The fields that rows have, each with the fields inside it. */
interface Shape {
  /** Whether some row has a value here that is not spread over columns of its own. */
  isLeaf: boolean;
  readonly fields: Map<string, Shape>;
}

/** An object with more fields than this, over all rows, is a dictionary, and stays in one cell. */
const MAX_SPREAD = 12;

/** Lays rows out in columns: those named, or else one for each field, with nested objects spread out. */
export function gridOf(rows: readonly object[], columns?: readonly string[]): Grid {
  if (columns) {
    const paths = columns.map(splitPath);
    return { names: columns, cellsOf: (row) => paths.map((path) => valueAt(row, path)) };
  }
  const shape: Shape = { isLeaf: false, fields: new Map() };
  for (const row of rows) learn(shape, row);
  const paths = [...shape.fields].flatMap(([key, field]) => pathsOf(field, [key]));
  return {
    names: paths.map((path) => (path.length === 1 ? path[0] : joinPath(path))),
    cellsOf: (row) => paths.map((path) => valueAt(row, path)),
  };
}

function learn(shape: Shape, value: unknown): void {
  if (!isObject(value)) shape.isLeaf ||= value !== null && value !== undefined;
  else {
    for (const key of Object.keys(value)) {
      const field = shape.fields.get(key) ?? { isLeaf: false, fields: new Map() };
      shape.fields.set(key, field);
      learn(field, value[key]);
    }
  }
}

function pathsOf({ isLeaf, fields }: Shape, path: readonly string[]): (readonly string[])[] {
  if (isLeaf || fields.size === 0 || fields.size > MAX_SPREAD) return [path];
  return [...fields].flatMap(([key, field]) => pathsOf(field, [...path, key]));
}

export function cellText(value: unknown): string {
  if (value instanceof Date) return value.toJSON() ?? '';
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}
