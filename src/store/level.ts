/** All that the engine calls of an `abstract-level` store. docs/storage.md states the contract. */
export interface LevelStore {
  open?(): Promise<void>;
  /** Applies every operation, or none. */
  batch(operations: Operation[], options: typeof WRITE_OPTIONS): Promise<void>;
  /** The entries from `gte` up to but not including `lt`. */
  iterator(options: Range & typeof READ_OPTIONS): LevelIterator;

  // The rest only make it faster, and are used only if there is a `supports`.
  getMany?(keys: string[], options: typeof ENCODINGS): Promise<(string | undefined)[]>;
  getSync?(key: string, options?: typeof ENCODINGS): string | undefined;
  clear?(options: Range & typeof ENCODINGS): Promise<void>;
  /** Every `abstract-level` store has a `getSync`, and says here whether it works. */
  readonly supports?: { readonly getSync?: boolean };
}

export interface Range {
  readonly gte: string;
  readonly lt: string;
}

export const EVERY_KEY: Range = { gte: '\0', lt: '\u{10ffff}' };

export const startingWith = (prefix: string): Range => ({
  gte: prefix,
  lt: prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1),
});

/** A number as part of a key, in digits that sort as it does. */
export const digits = (number: number): string => number.toString(36).padStart(9, '0');

export type Put = { type: 'put'; key: string; value: string };
export type Operation = Put | { type: 'del'; key: string };

export const del = (key: string): Operation => ({ type: 'del', key });

export interface LevelIterator {
  /** At most `size` more entries. None means that there are no more. */
  nextv(size: number): Promise<[key: string, value: string][]>;
  close(): Promise<void>;
}

/** A store that this engine alone holds, until `release`. */
export interface HeldStore {
  readonly level: LevelStore;
  /** How errors name it. */
  readonly name: string;
  /** Whether it is a folder that the engine opened, and so can also be read as bytes. */
  readonly isLevelDb?: boolean;
  /** The damage that was cut out of a copy, so that it could be opened. */
  readonly repairs?: readonly string[];
  /** Aborts, with a `QueryError`, if the store is deleted while it is held. */
  readonly lost?: AbortSignal;
  /** Hears that the records are now of this version's format. */
  markMigrated?(): Promise<void>;
  release(): Promise<void>;
  /** Takes hold of the store again, after `release`, and deletes the database in it. */
  destroy?(): Promise<void>;
}

export const ENCODINGS = { keyEncoding: 'utf8', valueEncoding: 'utf8' } as const;

export const WRITE_OPTIONS = { ...ENCODINGS, sync: true } as const;

/**
 * The same for LevelDB, only faster. `level` copies each operation over a copy of the options, which takes V8 three
 * times as long as the write itself unless the options already have every member of an operation.
 */
export const LEVEL_DB_WRITE_OPTIONS = { type: 'put', key: '', value: '', ...WRITE_OPTIONS } as const;

/** Unless told otherwise, LevelDB hands over 16 KiB at a time. */
export const READ_OPTIONS = { ...ENCODINGS, highWaterMarkBytes: 2 ** 20 } as const;
