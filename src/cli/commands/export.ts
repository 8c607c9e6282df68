import type { Database } from '../../engine/index.js';
import { type OutputOptions, printRows } from '../output/print.js';
import { allDocuments, withStore } from '../store.js';

export function run([folder]: string[], { format = 'jsonl' }: OutputOptions): Promise<void> {
  return withStore(folder, (db) => printRows(everything(db), { format }));
}

async function* everything(db: Database): AsyncGenerator<readonly object[]> {
  yield* allDocuments(db);
  yield* (await import('../../engine/index.js')).localDocuments(db);
}
