/** Pages, and the leaves of a directory, as JSON. docs/format.md has the layout. */
import { deepFreeze, type Json, jsonEquals } from '../../base/index.js';
import { type Branch, type IndexRow, type Node, Page, type PageStore } from '../../btree/index.js';

export type Row = IndexRow<unknown>;

/**
 * A column that is all defaults is written as 0: for keys the id, for values null, for `nths` zero, and for `counts` one.
 * Neighbours with one key have it written once, and `counts` says how many rows each key is for.
 */
export type Columns = [
  ids: string[],
  seqs: number[],
  keys: Json[] | 0,
  values: unknown[] | 0,
  nths: number[] | 0,
  counts: number[] | 0,
];

export function encodeRows(rows: readonly Row[], dropsValues?: boolean): Columns {
  const keys: Json[] = [];
  const counts: number[] = [];
  if (rows.some((row) => row.key !== row.id)) {
    for (const { key } of rows) {
      if (keys.length > 0 && jsonEquals(key, keys[keys.length - 1])) counts[keys.length - 1]++;
      else counts[keys.push(key) - 1] = 1;
    }
  }
  return [
    rows.map((row) => row.id),
    rows.map((row) => row.seq),
    keys.length > 0 ? keys : 0,
    !dropsValues && rows.some((row) => row.value !== null) ? rows.map((row) => row.value) : 0,
    rows.some((row) => row.nth !== 0) ? rows.map((row) => row.nth) : 0,
    counts.some((count) => count > 1) ? counts : 0,
  ];
}

export function decodeRows([ids, seqs, keys, values, nths, counts]: Columns): Row[] {
  const rows = new Array<Row>(ids.length);
  for (let i = 0, run = 0; i < ids.length; run++) {
    // A key may be shared, and a Mango key may reach an answer as part of a document.
    const key = keys ? deepFreeze(keys[run]) : ids[i];
    for (const end = i + (counts ? counts[run] : 1); i < end; i++) {
      rows[i] = { key, id: ids[i], value: values ? values[i] : null, nth: nths ? nths[i] : 0, seq: seqs[i] };
    }
  }
  return rows;
}

/** A sorter's runs also hold removals, which JSON would turn into rows of null. */
export function encodePage(rows: readonly Row[], dropsValues?: boolean): [Columns, removals?: number[]] {
  const columns = encodeRows(rows, dropsValues);
  if (!rows.some((row) => row.value === undefined)) return [columns];
  return [columns, rows.flatMap((row, i) => (row.value === undefined ? i : []))];
}

export function decodePage([columns, removals = []]: ReturnType<typeof encodePage>): Row[] {
  const rows = decodeRows(columns);
  for (const i of removals) rows[i] = { ...rows[i], value: undefined };
  return rows;
}

type Leaf = [lasts: Columns, numbers: number[], sizes: number[], reducers: Json[] | 0, reductions: Json[] | 0];

/** A longer reduction would swell the directory, which is never evicted. */
const MAX_REDUCTION_LENGTH = 500;

export function encodeLasts(nodes: readonly Node<Row>[]): Columns {
  const lasts = nodes.map(({ last }) => last);
  return encodeRows(lasts, true);
}

export function encodeLeaf(leaf: Branch<Row>): Leaf {
  const pages = leaf.children as readonly Page<Row>[];
  // Only a reducer that has a name means the same in another run.
  const reducers = pages.map(({ reducedBy, reduction }) =>
    typeof reducedBy === 'string' && isSavable(reduction as Json) ? reducedBy : null,
  );
  const reductions = pages.map((page, i) => reducers[i] && (page.reduction as Json));
  const [numbers, sizes] = [pages.map((page) => page.number), pages.map((page) => page.size)];
  const lasts = encodeLasts(pages);
  return reducers.some(Boolean) ? [lasts, numbers, sizes, reducers, reductions] : [lasts, numbers, sizes, 0, 0];
}

/** An overflow would come back as null. */
function isSavable(reduction: Json): boolean {
  let survives = true;
  const text = JSON.stringify(reduction, (_, value) => {
    survives &&= typeof value !== 'number' || Number.isFinite(value);
    return value;
  });
  return survives && text.length <= MAX_REDUCTION_LENGTH;
}

export function decodeLeaf([lasts, numbers, sizes, reducers, reductions]: Leaf, store: PageStore<Row>): Page<Row>[] {
  return decodeRows(lasts).map((last, i) => {
    const page = new Page(last, sizes[i], undefined, store);
    page.number = numbers[i];
    if (reducers && reductions && reducers[i]) [page.reducedBy, page.reduction] = [reducers[i], reductions[i]];
    return page;
  });
}
