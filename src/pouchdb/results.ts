/** The engine's answers are JSON, frozen and shared. A PouchDB app may change what it is given, and may expect Dates. */
import { isArray, isObject, type Json, jsonEquals, MAX_DEPTH, Queue, setOwn } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import type { Observer } from '../engine/index.js';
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

/** Presents each answer of a watch. Documents and attachments take time to read, and answers must keep their order. */
export function presenting<A>(observer: Observer<unknown>, present: (answer: A) => unknown): Observer<A> {
  const deliveries = new Queue();
  return { ...observer, next: (answer) => deliveries.run(async () => observer.next(await present(answer))) };
}

/**
 * For one watch. Gives a function that puts into an answer the objects of the answer before, for each document or row
 * that is unchanged, so that a memoized component need not render again. One that the app has edited is not reused.
 */
export function reusingUnchanged(): (answer: object) => object {
  let previous = new Map<string, Json>();
  return (answer) => {
    const current = new Map<string, Json>();
    function reuse(item: Json): Json {
      const text = JSON.stringify(item);
      const old = previous.get(text);
      // Two equal rows stay two objects.
      previous.delete(text);
      const kept = old !== undefined && jsonEquals(item, old) ? old : item;
      current.set(text, kept);
      return kept;
    }
    const { docs, rows, hits } = answer as Record<string, Json[] | undefined>;
    const items = Array.isArray(answer) ? answer : (docs ?? rows ?? hits ?? []);
    for (const [i, item] of items.entries()) {
      // A hit's score may change while its document does not.
      const hasDoc = (rows || hits) && isObject(item) && item.doc;
      items[i] = reuse(hasDoc ? { ...item, doc: reuse(item.doc) } : item);
    }
    previous = current;
    return answer;
  };
}
