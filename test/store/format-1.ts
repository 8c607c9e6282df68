// The records that format 1 wrote for these writes. Never write them again: every later version must open them.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { Model, numbered } from '../documents/harness.ts';

/** The index `by/n` and the view `a/b`, in byte order, were built after the first batch, and never saw the second. */
export const BATCHES = [
  numbered(24),
  [{ _id: 'd1', keys: [1, 1], n: 101 }, { _id: 'd3', _deleted: true }, ...numbered(2, 24)],
];
export const MODEL = new Model().update(BATCHES.flat());
/** Only the store of own documents has it. */
export const NOTE = { _id: '_local/note', text: 'kept' };

export function oldRecords(mode) {
  const file = new URL(`fixtures/format-1/${mode}-records.json`, import.meta.url);
  return new Map(Object.entries(JSON.parse(readFileSync(file, 'utf8'))));
}

/** Format 1 closed a folder with its last writes still in LevelDB's write-ahead log. */
export async function writeOldFolder(path, records = oldRecords('own')) {
  const level = new Level(path);
  for (const [key, value] of records) await level.put(key, value);
  await level.close();
  writeFileSync(join(path, 'MANGROVE'), 'mangrove 1\n');
}
