import { messageOf, QueryError } from '../../base/index.js';

/** The version of the layout that docs/format.md describes. */
export const FORMAT = 2;

export function storeLocked(name: string, holder: string): QueryError {
  const reason = `${name} is held by ${holder}, and a store has one writer. Close it there first, or use another.`;
  return new QueryError(423, 'store_locked', reason);
}

export function foreignStore(name: string): QueryError {
  const reason = `${name} holds something other than a Mangrove database, and was left as it is. Use a new or empty one.`;
  return new QueryError(400, 'foreign_store', reason);
}

export function storeExists(name: string): QueryError {
  return new QueryError(412, 'file_exists', `${name} holds a database already, and was left as it is. Use a new one.`);
}

export function unfinishedCopy(name: string, remains: string): QueryError {
  const reason = `${name} is a copy that was never finished. Make the copy again, or delete ${JSON.stringify(remains)} to start an empty database.`;
  return new QueryError(500, 'damaged_store', reason);
}

export function storeDeleted(name: string): QueryError {
  return new QueryError(410, 'store_deleted', `${name} was deleted. Open it again to start an empty one.`);
}

export function newerFormat(name: string, format: number): QueryError {
  const reason = `${name} has format ${format}, and this version reads up to ${FORMAT}. Upgrade mangrove-query to open it.`;
  return new QueryError(400, 'newer_format', reason);
}

export function damagedStore(name: string, what: string, id?: string): QueryError {
  const reason = `${name} is damaged: ${what}. Restore it from a backup, or save the rest with: mangrove salvage FOLDER NEW_FOLDER`;
  return new QueryError(500, 'damaged_store', reason, { id });
}

/** Wraps what a store threw. `abstract-level` puts the reason for a failed `open` in its `cause`. */
export function storeError(name: string, action: string, thrown: unknown, cure = ''): QueryError {
  if (thrown instanceof QueryError) return thrown;
  const cause = (thrown as Error | undefined)?.cause ?? thrown;
  const code = (cause as { code?: unknown } | undefined)?.code;
  if (code === 'LEVEL_LOCKED') return storeLocked(name, 'another process');
  if ((cause as Error | undefined)?.name === 'QuotaExceededError') {
    const reason = `${name} could not be ${action}, because the site has used up its storage quota. Nothing was written. Free some space, and try again.`;
    return new QueryError(507, 'quota_exceeded', reason, { cause });
  }
  if (code === 'LEVEL_CORRUPTION') return damagedStore(name, messageOf(cause));
  return new QueryError(500, 'store_error', `${name} could not be ${action}: ${messageOf(cause)}.${cure}`, { cause });
}

export const isDamage = (thrown: unknown): boolean => (thrown as QueryError | undefined)?.error === 'damaged_store';

export function hostReadAgain(why: string, cause?: unknown): QueryError {
  const reason = `The host is read again from the start, and every index is built again, because ${why}.`;
  return new QueryError(500, 'index_rebuilt', reason, { cause });
}
