import { existsSync, readdirSync, statSync } from 'node:fs';
import { badRequest } from '../../base/index.js';
import type { Database, OpenOptions } from '../engine/index.js';
import { note, plural, showActivity, showProgress } from './output/terminal.js';

const MAX_TROUBLES = 3;

export function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

export function isStore(path: string): boolean {
  return existsSync(`${path}/MANGROVE`);
}

/** LevelDB may delete a file while this looks, if the store is open. */
export function bytesOnDisk(folder: string): number {
  const sizeOf = (file: string): number => statSync(`${folder}/${file}`, { throwIfNoEntry: false })?.size ?? 0;
  return readdirSync(folder).reduce((sum, file) => sum + sizeOf(file), 0);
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
    onProgress: ({ index, done, total }) =>
      showProgress(index === '_migration' ? 'Moving the store to the new format' : `Indexing ${index}`, done, total),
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
  if (!isStore(path)) throw notAStore(path);
  return withDatabase({ ...options, path }, task);
}

export function notAStore(path: string): Error {
  const cure = isFolder(path) ? 'Name the files in it, or make' : 'Make';
  return badRequest('not_a_store', `${path} is not a store. ${cure} one with: mangrove import FILE FOLDER`);
}

/** Every document in id order, design documents included. */
export async function* allDocuments(db: Database): AsyncGenerator<object[]> {
  const { streamAnswers } = await import('../engine/index.js');
  let done = 0;
  for await (const { head, pages } of streamAnswers(db, undefined, { include_docs: true }) ?? []) {
    for await (const rows of pages) {
      showProgress('Reading the store', done, head.total_rows ?? 0);
      done += rows.length;
      yield rows.flatMap(({ doc }) => doc ?? []);
    }
  }
}
