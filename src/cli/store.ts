import { existsSync, statSync } from 'node:fs';
import { badRequest } from '../../base/index.js';
import type { Database, OpenOptions } from '../engine/index.js';
import { note, plural, showActivity, showProgress } from './output/terminal.js';

const MAX_TROUBLES = 3;
const PAGE_DOCS = 1000;

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function isStore(path: string): boolean {
  return existsSync(`${path}/MANGROVE`);
}

/** The folder that the operands name, unless they name files. */
export function folderAmong(operands: readonly string[]): string | undefined {
  return operands.length === 1 && isFolder(operands[0]) ? operands[0] : undefined;
}

/** Tells of the first few troubles, such as maps that threw, and counts the rest. */
export function troubleLog(): { onError(error: Error): void; finish(): void } {
  let count = 0;
  return {
    onError: ({ message }) => void (++count <= MAX_TROUBLES && note(message)),
    finish: () => void (count > MAX_TROUBLES && note(`and ${plural(count - MAX_TROUBLES, 'more error')} like those.`)),
  };
}

export async function withDatabase<T>(options: OpenOptions, task: (db: Database) => Promise<T>): Promise<T> {
  const { open } = await import('../engine/index.js');
  const { onError, finish } = troubleLog();
  const opening = open({
    onError,
    onProgress: ({ index, done, total }) => showProgress(`Indexing ${index}`, done, total),
    ...options,
  });
  const db = await showActivity('Opening the store', opening);
  try {
    return await task(db);
  } finally {
    await db.close();
    finish();
  }
}

/** Opens a store that exists. It never makes one. */
export function withStore<T>(path: string, task: (db: Database) => Promise<T>, options?: OpenOptions): Promise<T> {
  if (isStore(path)) return withDatabase({ ...options, path }, task);
  const cure = isFolder(path) ? 'Name the files in it, or make' : 'Make';
  throw badRequest('not_a_store', `${path} is not a store. ${cure} one with: mangrove import FILE FOLDER`);
}

/** Every document in id order, design documents included. */
export async function* allDocuments(db: Database): AsyncGenerator<object[]> {
  for (let skip = 0; ; skip += PAGE_DOCS) {
    const { rows, total_rows = 0 } = await db.allDocs({ include_docs: true, skip, limit: PAGE_DOCS });
    if (rows.length === 0) return;
    showProgress('Reading the store', skip, total_rows);
    yield rows.flatMap(({ doc }) => doc ?? []);
  }
}
