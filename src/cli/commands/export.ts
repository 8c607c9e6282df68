import { type OutputOptions, printRows } from '../output/print.js';
import { allDocuments, withStore } from '../store.js';

export function run([folder]: string[], { format = 'jsonl' }: OutputOptions): Promise<void> {
  return withStore(folder, (db) => printRows(allDocuments(db), { format }));
}
