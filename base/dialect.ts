export type DialectName = 'couchdb' | 'pouchdb';

/** Everything that differs for PouchDB apps. It is read when a selector or a view is compiled, never per row. */
export interface Dialect {
  readonly name: DialectName;
  readonly stringOrder: 'icu' | 'codeUnit';
  /** Whether selectors mean what they do to pouchdb-find, where `$ne` and `$not` match a missing field. */
  readonly pouchSelectors: boolean;
  /** Whether a missing field is sorted and indexed as null. If not, its document is left out. */
  readonly missingSortsAsNull: boolean;
  /** Whether an array or a string has the field `length`. */
  readonly hasLength: boolean;
  /** Whether a map may change its document and what it has emitted, and keeps its rows if it goes on to throw. */
  readonly looseMaps: boolean;
  /** Whether a JavaScript reducer may be called on its own results. If not, each group is reduced in one call. */
  readonly rereduce: boolean;
  /** Whether a value that `_sum` or `_stats` cannot add fails the query, instead of giving an error as the value. */
  readonly badSumFails: boolean;
}

export const DIALECTS: Readonly<Record<DialectName, Dialect>> = {
  couchdb: {
    name: 'couchdb',
    stringOrder: 'icu',
    pouchSelectors: false,
    missingSortsAsNull: false,
    hasLength: false,
    looseMaps: false,
    rereduce: true,
    badSumFails: false,
  },
  pouchdb: {
    name: 'pouchdb',
    stringOrder: 'codeUnit',
    pouchSelectors: true,
    missingSortsAsNull: true,
    hasLength: true,
    looseMaps: true,
    rereduce: false,
    badSumFails: true,
  },
};
