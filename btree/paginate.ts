import { weightOf } from '../base/index.js';
import { evenChunks } from './directory.js';
import { Page, type PageStore } from './page.js';
import type { IndexRow } from './rows.js';

/** A stored page ends with the row that takes it past this weight. */
const PAGE_BYTES = 96 * 1024;
const ROW_BYTES = 88;

/** About how much heap a row holds. */
export const weightOfRow = ({ key, id, value }: IndexRow<unknown>): number =>
  ROW_BYTES + id.length + (key === id ? 0 : weightOf(key)) + weightOf(value);

/** Cuts sorted rows into new pages of at most `pageRows`. */
export function paginate<R extends IndexRow<unknown>>(
  rows: readonly R[],
  pageRows: number,
  store: PageStore<R> | undefined,
): Page<R>[] {
  const pageOf = (part: readonly R[]): Page<R> => new Page(part[part.length - 1], part.length, part, store);
  const chunks = evenChunks(rows, pageRows);
  if (!store) return chunks.map(pageOf);
  const pages: Page<R>[] = [];
  for (const chunk of chunks) {
    for (let from = 0, to = 0; from < chunk.length; from = to) {
      let bytes = 0;
      while (to < chunk.length && bytes < PAGE_BYTES) bytes += weightOfRow(chunk[to++]);
      const page = pageOf(to - from === chunk.length ? chunk : chunk.slice(from, to));
      store.add(page, bytes);
      pages.push(page);
    }
  }
  return pages;
}
