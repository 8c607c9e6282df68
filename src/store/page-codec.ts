/** Pages, and the leaves of a directory, as JSON. docs/format.md has the layout. */
import { type Json, jsonEquals } from '../../base/index.js';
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

function encodeRows(rows: readonly Row[], dropsValues?: boolean): Columns {
  const ids: string[] = [];
  const seqs: number[] = [];
  let hasKeys = false;
  let hasValues = false;
  let hasNths = false;
  // Sorted rows lie all over memory. A loop that does little else lets the processor fetch many at once.
  for (let i = 0; i < rows.length; i++) {
    const { key, id, value, nth, seq } = rows[i];
    ids.push(id);
    seqs.push(seq);
    hasKeys ||= key !== id;
    hasValues ||= value !== null;
    hasNths ||= nth !== 0;
  }
  const keys: Json[] = [];
  const counts: number[] = [];
  for (let from = 0, to = 1; hasKeys && from < rows.length; from = to++) {
    const { key } = rows[from];
    while (to < rows.length && jsonEquals(key, rows[to].key)) to++;
    keys.push(key);
    counts.push(to - from);
  }
  return [
    ids,
    seqs,
    hasKeys ? keys : 0,
    hasValues && !dropsValues ? rows.map((row) => row.value) : 0,
    hasNths ? rows.map((row) => row.nth) : 0,
    hasKeys && keys.length < rows.length ? counts : 0,
  ];
}

export function decodeRows([ids, seqs, keys, values, nths, counts]: Columns): Row[] {
  const rows = new Array<Row>(ids.length);
  for (let i = 0, run = 0; i < ids.length; run++) {
    // Keys are frozen only once an answer shows them, since frozen arrays are slower to compare.
    const key = keys ? keys[run] : ids[i];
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

/** The start of a page whose ids are all short, and have no escapes. */
const SHORT_IDS = /^\[\[\["((?:[^"\\]{1,12}",")*[^"\\]{1,12})"\]/;

/** Short ids are split off, for the reason that `parseExcerpts` gives. */
function parsePage(text: string): ReturnType<typeof encodePage> {
  const match = SHORT_IDS.exec(text);
  if (!match) return JSON.parse(text);
  const page = JSON.parse(`[[0${text.slice(match[0].length)}`);
  page[0][0] = match[1].split('","');
  return page;
}

export function decodePage(text: string): Row[] {
  const [columns, removals = []] = parsePage(text);
  const rows = decodeRows(columns);
  for (const i of removals) rows[i] = { ...rows[i], value: undefined };
  return rows;
}

/** For each of some nodes, the name of a reducer and its result, or `null`. Both are 0 if no node has one. */
export type SavedReductions = [reducers: Json[] | 0, reductions: Json[] | 0];

type Leaf = [lasts: Columns, numbers: number[], sizes: number[], ...SavedReductions];

/** Longer reductions are not saved, since they would swell the directory, which is never evicted. */
const MAX_REDUCTION_LENGTH = 500;

export function encodeLasts(nodes: readonly Node<Row>[]): Columns {
  const lasts = nodes.map(({ last }) => last);
  return encodeRows(lasts, true);
}

export function encodeLeaf(leaf: Branch<Row>): Leaf {
  const pages = leaf.children as readonly Page<Row>[];
  return [
    encodeLasts(pages),
    pages.map((page) => page.number),
    pages.map((page) => page.size),
    ...encodeReductions(pages),
  ];
}

export function encodeReductions(nodes: readonly Node<Row>[]): SavedReductions {
  // Only a reducer that has a name means the same in another run.
  const reducers = nodes.map(({ reducedBy, reduction }) =>
    typeof reducedBy === 'string' && isSavable(reduction as Json) ? reducedBy : null,
  );
  return reducers.some(Boolean) ? [reducers, nodes.map((node, i) => reducers[i] && (node.reduction as Json))] : [0, 0];
}

export function withReductions<N extends Node<Row>>(nodes: N[], [reducers, reductions]: SavedReductions): N[] {
  for (let i = 0; reducers && reductions && i < nodes.length; i++) {
    nodes[i].reducedBy = reducers[i] ?? undefined;
    nodes[i].reduction = reductions[i];
  }
  return nodes;
}

/** A sum that has overflowed is not saved, since JSON would turn it into null. */
function isSavable(reduction: Json): boolean {
  let survives = true;
  const text = JSON.stringify(reduction, (_, value) => {
    survives &&= typeof value !== 'number' || Number.isFinite(value);
    return value;
  });
  return survives && text.length <= MAX_REDUCTION_LENGTH;
}

export function decodeLeaf([lasts, numbers, sizes, ...reductions]: Leaf, store: PageStore<Row>): Page<Row>[] {
  const pages = decodeRows(lasts).map((last, i) => {
    const page = new Page(last, sizes[i], undefined, store);
    page.number = numbers[i];
    return page;
  });
  return withReductions(pages, reductions);
}
