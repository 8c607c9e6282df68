import { own, type Path, parsePath, valuesAt } from './paths.js';
import { compare, compareLists, isList, isRow, needs, type Row } from './values.js';

export interface SortOrder {
  readonly by: readonly { readonly path: Path; readonly direction: 1 | -1 }[];
  keysOf(row: Row): unknown[];
  compare(a: readonly unknown[], b: readonly unknown[]): number;
}

/** What a row is sorted by, given what it has at a path. */
type KeyRule = (value: unknown, direction: 1 | -1) => unknown;

/** MongoDB's rule: missing is null, and an array stands for its least or its greatest element. */
export const BY_EXTREME: KeyRule = (value, direction) => {
  if (!isList(value)) return value ?? null;
  if (value.length === 0) return undefined;
  const best = value.reduce((a, b) => (direction * compare(a, b) <= 0 ? a : b)) ?? null;
  return isList(best) ? [best] : best;
};

/** The rule of the `$sort` stage: missing comes before null, and an array stands for its elements in rising order. */
export const BY_ELEMENTS: KeyRule = (value) => (isList(value) ? [...value].sort(compare) : value);

function compareKeys(a: unknown, b: unknown): number {
  if (!(isList(a) || isList(b)) || a === undefined || b === undefined) return compare(a, b);
  return compareLists(isList(a) ? a : [a], isList(b) ? b : [b], compare);
}

export function parseDirections(subject: string, spec: unknown): SortOrder['by'] {
  const entries = isRow(spec) ? Object.entries(spec) : [];
  if (entries.length === 0 || entries.some(([, direction]) => direction !== 1 && direction !== -1)) {
    throw needs(subject, 'fields, each with 1 or -1', spec);
  }
  return entries.map(([name, direction]) => ({ path: parsePath(name), direction: direction as 1 | -1 }));
}

export function parseSortOrder(subject: string, spec: unknown, rule: KeyRule): SortOrder {
  const by = parseDirections(subject, spec);
  return {
    by,
    keysOf: (row) => by.map(({ path, direction }) => rule(sortValue(row, path), direction)),
    compare(a, b) {
      for (let i = 0; i < by.length; i++) {
        const order = compareKeys(a[i], b[i]);
        if (order !== 0) return by[i].direction * order;
      }
      return 0;
    },
  };
}

function sortValue(row: Row, path: Path): unknown {
  if (path.length === 1) return own(row, path[0]);
  const values = valuesAt(row, path);
  return values.length > 1 ? values.flat() : values[0];
}
