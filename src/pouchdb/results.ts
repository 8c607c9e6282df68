/** The engine's answers are JSON, frozen and shared. A PouchDB app may change what it is given, and may expect Dates. */
import { isArray, type Json, MAX_DEPTH, Queue, setOwn } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import { getIfThere, type Pouch } from './pouch.js';

export function thaw<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (isArray(value)) return value.map(thaw) as T;
  // A pipeline can make one.
  if (value instanceof Date) return new Date(value) as T;
  const copy: Record<string, Json> = {};
  for (const key of Object.keys(value)) setOwn(copy, key, thaw((value as Record<string, Json>)[key]));
  return copy as T;
}

export function thawDoc(doc: AnyDoc, keepsConflicts: boolean): AnyDoc {
  const copy = thaw(doc);
  if (!keepsConflicts && '_conflicts' in copy) delete copy._conflicts;
  return copy;
}

/** Whether a copy as JSON loses nothing of `value`. */
export function isPlain(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object') return typeof value !== 'function';
  if (value === null) return true;
  if (depth > MAX_DEPTH || !(isArray(value) || Object.getPrototypeOf(value) === Object.prototype)) return false;
  for (const member of isArray(value) ? value : Object.values(value)) if (!isPlain(member, depth + 1)) return false;
  return true;
}

/** The document as `db` gives it to the app, with whatever another plugin makes of it. */
export async function readAgain(db: Pouch, doc: AnyDoc, conflicts: boolean): Promise<AnyDoc> {
  // A write in the meantime may have compacted that revision away.
  const read = (options: object): Promise<AnyDoc | undefined> => getIfThere(db, doc._id, { ...options, conflicts });
  return (await read({ rev: doc._rev })) ?? (await read({})) ?? thawDoc(doc, conflicts);
}

/** A listener for a watch. Documents and attachments take time to read, and answers must not overtake each other. */
export function inOrder<A>(deliver: (answer: A) => Promise<unknown>): (answer: A) => Promise<unknown> {
  const deliveries = new Queue();
  return (answer) => deliveries.run(() => deliver(answer));
}
