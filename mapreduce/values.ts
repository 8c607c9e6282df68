/** Values on their way into an index. */
import { isArray, type Json } from '../base/index.js';

/** An error that a function emits or returns keeps its name and message, as in CouchDB. */
export function withErrorShown(value: unknown): unknown {
  return value instanceof Error ? { error: value.name, message: value.message } : value;
}

export function isDeeperThan(value: Json, depth: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (depth === 0) return true;
  const members = isArray(value) ? value : Object.values(value);
  for (let i = 0; i < members.length; i++) {
    if (typeof members[i] === 'object' && isDeeperThan(members[i], depth - 1)) return true;
  }
  return false;
}
