/** CouchDB's and PouchDB's exports wrap each document in a record. A file's first record says which kind it is. */
import { isArray, isObject, type JsonObject } from '../../../base/index.js';
import { note, plural } from '../output/terminal.js';

export interface Unwrap {
  documentsOf(record: JsonObject): readonly JsonObject[];
  /** Says what was left out. */
  finish(): void;
}

const ROW_KEYS = ['id', 'key', 'value', 'doc', 'error', 'seq', 'changes', 'deleted'];

const hasOnly = (record: JsonObject, keys: readonly string[]): boolean =>
  Object.keys(record).every((key) => keys.includes(key));

/** A row of `_all_docs`, a view or `_changes`, asked for with `include_docs`. */
function isRow(record: JsonObject): boolean {
  if (!hasOnly(record, ROW_KEYS)) return false;
  if (record.error === 'not_found') return 'key' in record;
  return isObject(record.doc) ? '_id' in record.doc : record.doc === null && 'id' in record;
}

/** A line of a dump or a continuous feed that tells of the database, and holds no document. */
function isBookkeeping(record: JsonObject): boolean {
  if ('db_info' in record) return hasOnly(record, ['version', 'db_type', 'start_time', 'db_info']);
  return 'last_seq' in record && hasOnly(record, ['last_seq', 'pending']);
}

export function unwrapperFor(file: string, first: JsonObject): Unwrap | undefined {
  if (!isRow(first) && !isBookkeeping(first)) return undefined;
  let absent = 0;
  function held(record: JsonObject): readonly unknown[] {
    if (isBookkeeping(record) || ('seq' in record && hasOnly(record, ['seq']))) return [];
    if (isArray(record.docs) && hasOnly(record, ['docs', 'seq'])) return record.docs;
    return isRow(record) ? [record.doc] : [record];
  }
  return {
    documentsOf(record) {
      const all = held(record);
      const live = all.filter(isObject).filter((doc) => doc._deleted !== true);
      absent += all.length - live.length;
      return live;
    },
    finish() {
      if (absent > 0) note(`${file}: left out ${plural(absent, 'row')} whose document is deleted or missing.`);
    },
  };
}
