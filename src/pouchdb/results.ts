/** The engine's answers are frozen and shared. A PouchDB app may change what it is given. */
import { isArray, type Json, setOwn } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';

export function thaw<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  if (isArray(value)) return value.map(thaw) as T;
  const copy: Record<string, Json> = {};
  for (const key of Object.keys(value)) setOwn(copy, key, thaw((value as Record<string, Json>)[key]));
  return copy as T;
}

export function thawDoc(doc: AnyDoc, keepsConflicts: boolean): AnyDoc {
  const copy = thaw(doc);
  if (!keepsConflicts && '_conflicts' in copy) delete copy._conflicts;
  return copy;
}
