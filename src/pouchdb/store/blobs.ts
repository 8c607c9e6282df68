/**
 * Texts in the local documents of a PouchDB database, which keep no history. Each is written once, under a name that
 * is never used again, so a reader may find one gone, but never changed.
 */
import { getIfThere, type Pouch } from '../pouch.js';

/** New blobs, by name, that are yet to be written. */
export type NewBlobs = Map<string, string>;

const FIRST_REVISION = '0-1';
const REMOVALS_AT_ONCE = 1000;

const idOf = (name: string): string => `_local/${name}`;

/** A name says which version of the store first held the blob, and which tab wrote it. */
export const blobName = (version: number, tab: string, serial: number): string => `${version}-${tab}-${serial}`;

export const versionOf = (name: string): number => Number.parseInt(name, 10);

export const documentsOf = (blobs: NewBlobs): object[] =>
  [...blobs].map(([name, value]) => ({ _id: idOf(name), value }));

export async function readBlob(db: Pouch, name: string): Promise<string | undefined> {
  const value = (await getIfThere<{ value?: unknown }>(db, idOf(name)))?.value;
  return typeof value === 'string' ? value : undefined;
}

/** `undefined` if the blob is gone or damaged. */
export async function readJsonBlob<T>(db: Pouch, name: string): Promise<T | undefined> {
  const text = await readBlob(db, name);
  try {
    return JSON.parse(text ?? '');
  } catch {
    return undefined;
  }
}

/** In the order given. One that is gone already fails alone, which does no harm. */
export async function removeBlobs(db: Pouch, names: readonly string[]): Promise<void> {
  for (let from = 0; from < names.length; from += REMOVALS_AT_ONCE) {
    const some = names.slice(from, from + REMOVALS_AT_ONCE);
    await db.bulkDocs(some.map((name) => ({ _id: idOf(name), _rev: FIRST_REVISION, _deleted: true })));
  }
}
