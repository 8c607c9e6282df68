/** Pages, and the leaves of a directory, as JSON. docs/format.md has the layout. */
import { deepFreeze, type Json } from '../../base/index.js';
import { Branch, type IndexRow, Page, type PageStore } from '../../btree/index.js';

export type Row = IndexRow<unknown>;

/** A column that is all defaults is written as 0: for keys the id, for values null, and for `nth` zero. */
type Columns = [ids: string[], seqs: number[], keys: Json[] | 0, values: unknown[] | 0, nths: number[] | 0];

export function encodeRows(rows: readonly Row[], dropsValues?: boolean): Columns {
  return [
    rows.map((row) => row.id),
    rows.map((row) => row.seq),
    rows.some((row) => row.key !== row.id) ? rows.map((row) => row.key) : 0,
    !dropsValues && rows.some((row) => row.value !== null) ? rows.map((row) => row.value) : 0,
    rows.some((row) => row.nth !== 0) ? rows.map((row) => row.nth) : 0,
  ];
}

export function decodeRows([ids, seqs, keys, values, nths]: Columns): Row[] {
  const rows = new Array<Row>(ids.length);
  for (let i = 0; i < ids.length; i++) {
    // A Mango key may reach an answer as part of a document.
    const key = keys ? deepFreeze(keys[i]) : ids[i];
    rows[i] = { key, id: ids[i], value: values ? values[i] : null, nth: nths ? nths[i] : 0, seq: seqs[i] };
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

/** A longer reduction would swell the directory, which is always in memory. */
const MAX_REDUCTION_LENGTH = 500;

export function encodeLeaf(leaf: Branch<Row>): Leaf {
  const pages = leaf.children as readonly Page<Row>[];
  // Only a reducer that has a name means the same in another run.
  const reducers = pages.map(({ reducedBy, reduction }) =>
    typeof reducedBy === 'string' && isSavable(reduction as Json) ? reducedBy : null,
  );
  const reductions = pages.map((page, i) => reducers[i] && (page.reduction as Json));
  const [numbers, sizes] = [pages.map((page) => page.number), pages.map((page) => page.size)];
  const lasts = encodeRows(
    pages.map((page) => page.last),
    true,
  );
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

export function decodeLeaf([lasts, numbers, sizes, reducers, reductions]: Leaf, store: PageStore<Row>): Branch<Row> {
  const pages = decodeRows(lasts).map((last, i) => {
    const page = new Page(last, sizes[i], undefined, store);
    page.number = numbers[i];
    if (reducers && reductions && reducers[i]) [page.reducedBy, page.reduction] = [reducers[i], reductions[i]];
    return page;
  });
  return new Branch(pages);
}
