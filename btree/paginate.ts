import { weightOf } from '../base/index.js';
import { Page, type PageStore } from './page.js';
import type { IndexRow } from './rows.js';

/** A stored page ends with the row that takes it past this weight. */
const PAGE_BYTES = 96 * 1024;
const ROW_BYTES = 88;

/** About how much heap a row holds. */
export const weightOfRow = ({ key, id, value }: IndexRow<unknown>): number =>
  ROW_BYTES + id.length + (key === id ? 0 : weightOf(key)) + weightOf(value);

/** A directory keeps the last key of each page in memory. This is one row's share of that, which grows with its key. */
export function directoryShareOf({ key }: IndexRow<unknown>): number {
  const bytes = weightOf(key);
  return bytes * Math.min(1, bytes / PAGE_BYTES);
}

/** Splits evenly, so that no part is left under half full. */
export function evenChunks<T>(items: readonly T[], maxSize: number): (readonly T[])[] {
  const count = Math.ceil(items.length / maxSize);
  if (count === 1) return [items];
  const chunks: T[][] = [];
  const start = (chunk: number): number => Math.floor((chunk * items.length) / count);
  for (let chunk = 0; chunk < count; chunk++) chunks.push(items.slice(start(chunk), start(chunk + 1)));
  return chunks;
}

const withoutValue = <R extends IndexRow<unknown>>({ key, id, nth, seq }: R): R =>
  ({ key, id, value: null, nth, seq }) as R;

/** Cuts sorted rows into new pages of at most `pageRows`. They are weighed, unless a light `rowWeight` is known. */
export function paginate<R extends IndexRow<unknown>>(
  rows: readonly R[],
  pageRows: number,
  store: PageStore<R> | undefined,
  rowWeight = Number.POSITIVE_INFINITY,
): Page<R>[] {
  const pages: Page<R>[] = [];
  const add = (part: readonly R[], bytes: number): void => {
    const last = part[part.length - 1];
    // The directory outlasts a stored page's rows in memory, and must not keep a value that may be large.
    const page = new Page(store && last.value !== null ? withoutValue(last) : last, part.length, part, store);
    page.weight = bytes;
    store?.add(page);
    pages.push(page);
  };
  for (const chunk of evenChunks(rows, pageRows)) {
    if (!store) add(chunk, 0);
    else if (chunk.length * rowWeight < PAGE_BYTES)
      add(chunk, Math.ceil(chunk.length * Math.max(rowWeight, ROW_BYTES)));
    else {
      for (let from = 0, to = 0; from < chunk.length; from = to) {
        let bytes = 0;
        while (to < chunk.length && bytes < PAGE_BYTES) bytes += weightOfRow(chunk[to++]);
        add(to - from === chunk.length ? chunk : chunk.slice(from, to), bytes);
      }
    }
  }
  return pages;
}
