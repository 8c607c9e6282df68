import { deepFreeze, type Json } from '../../base/index.js';
import type { IndexRow, IndexSpec, RowIndex } from '../../btree/index.js';
import type { SavedTree } from './saved-tree.js';
import type { Signature } from './signature.js';
import type { Memory } from './types.js';

export interface IndexHeader {
  readonly kind: IndexSpec['kind'];
  readonly name: string;
  readonly signature: Signature;
  /** Every change up to this one is in the rows. */
  readonly seq: number;
  /** No document that was deleted up to this change has a row. */
  readonly purged: number;
  readonly rows: number;
}

export type IndexTree = SavedTree<IndexHeader, IndexRow<unknown>>;

/** A stored leaf is a flat array, with the id, key, nth and value of each row in turn. */
const ROW_CELLS = 4;

/** Takes the index as it is now, and returns the function that writes it. */
export function capture(index: RowIndex<unknown>, signature: Signature, tree: IndexTree): () => Promise<void> {
  const { rows, seq } = index;
  const { kind, name } = index.spec;
  const encode = (leaf: readonly IndexRow<unknown>[]): Json[] => {
    const cells: Json[] = [];
    for (const { id, key, nth, value } of leaf) cells.push(id, key, nth, kind === 'mango' ? 0 : (value as Json));
    return cells;
  };
  return () => tree.save({ kind, name, signature, seq, purged: seq, rows: rows.size }, rows.leaves(), encode);
}

export async function restore(index: RowIndex<unknown>, tree: IndexTree, seq: number, memory: Memory): Promise<void> {
  const isMango = index.spec.kind === 'mango';
  const leaves = await tree.load((cells) => {
    const leaf = new Array<IndexRow<unknown>>(cells.length / ROW_CELLS);
    for (let i = 0; i < cells.length; i += ROW_CELLS) {
      // A Mango key may reach an answer as part of a document. A view freezes its rows as it hands them out.
      const key = isMango ? deepFreeze(cells[i + 1]) : cells[i + 1];
      const value = isMango ? undefined : cells[i + 3];
      leaf[i / ROW_CELLS] = { key, id: cells[i] as string, value, nth: cells[i + 2] as number };
    }
    return leaf;
  });
  index.restore(leaves, seq, (id, row: { id: string; value: unknown }) => {
    const live = memory.live(id);
    if (!live) return undefined;
    // The same text, but now one string in memory instead of two.
    row.id = live.id;
    if (isMango) row.value = live.value;
    return live.slot;
  });
}

/** Takes the rows of deleted documents out of a checkpoint that is behind. It needs neither map nor collator. */
export async function purge(tree: IndexTree, header: IndexHeader, memory: Memory): Promise<void> {
  const purged = memory.position.seq;
  let rows = 0;
  const withoutDeleted = (cells: Json[]): Json[] => {
    const kept: Json[] = [];
    for (let i = 0; i < cells.length; i += ROW_CELLS) {
      if (memory.live(cells[i] as string)) kept.push(cells[i], cells[i + 1], cells[i + 2], cells[i + 3]);
    }
    rows += kept.length / ROW_CELLS;
    return kept;
  };
  await tree.trim(withoutDeleted, () => ({ ...header, purged, rows }));
}
