import { elementAt, getterOf, own, type Path, parsePath } from './paths.js';
import { compare, isList, isRow, needs, type Row } from './values.js';

export interface SortField {
  readonly path: Path;
  readonly direction: 1 | -1;
}

export interface SortOrder {
  readonly by: readonly SortField[];
  keysOf(row: Row): unknown[];
  compare(a: readonly unknown[], b: readonly unknown[]): number;
}

export function parseDirections(subject: string, spec: unknown): SortField[] {
  const entries = isRow(spec) ? Object.entries(spec) : [];
  if (entries.length === 0 || entries.some(([, direction]) => direction !== 1 && direction !== -1)) {
    throw needs(subject, 'fields, each with 1 or -1', spec);
  }
  return entries.map(([name, direction]) => ({ path: parsePath(name), direction: direction as 1 | -1 }));
}

/** A missing field sorts as null, an empty array before that, and another array as its least or greatest element. */
function keyReader({ path, direction }: SortField): (row: Row) => unknown {
  const first = (values: readonly unknown[]): unknown =>
    values.reduce((a, b) => (direction * compare(a, b) <= 0 ? a : b));
  const keyOf = (value: unknown): unknown => {
    if (!isList(value)) return value ?? null;
    return value.length === 0 ? undefined : (first(value) ?? null);
  };
  /** Unlike a query, a sort takes each element that lacks the rest of the path for null. */
  function keyIn(value: unknown, from: number): unknown {
    if (from === path.length) return keyOf(value);
    if (!isList(value)) return isRow(value) ? keyIn(own(value, path[from]), from + 1) : null;
    const element = elementAt(value, path[from]);
    if (from === path.length - 1 && isList(element) && element.length > 0) return element;
    if (element !== undefined) return keyIn(element, from + 1);
    return value.length === 0 ? null : first(value.map((item) => (isRow(item) ? keyIn(item, from) : null)));
  }
  const get = getterOf(path[0]);
  return (row) => keyIn(get(row), 1);
}

export function parseSortOrder(subject: string, spec: unknown): SortOrder {
  const by = parseDirections(subject, spec);
  const readers = by.map(keyReader);
  return {
    by,
    keysOf: readers.length === 1 ? (row) => [readers[0](row)] : (row) => readers.map((read) => read(row)),
    compare(a, b) {
      for (let i = 0; i < by.length; i++) {
        const order = compare(a[i], b[i]);
        if (order !== 0) return by[i].direction * order;
      }
      return 0;
    },
  };
}
