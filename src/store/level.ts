/** All that the engine calls of an `abstract-level` store. docs/storage.md states the contract. */
export interface LevelStore {
  open?(): Promise<void>;
  /** Applies every operation, or none. */
  batch(operations: Operation[], options: typeof WRITE_OPTIONS): Promise<void>;
  /** The entries from `gte` up to but not including `lt`. */
  iterator(options: { gte: string; lt: string } & typeof READ_OPTIONS): LevelIterator;
}

export type Operation = { type: 'put'; key: string; value: string } | { type: 'del'; key: string };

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
  release(): Promise<void>;
}

const ENCODINGS = { keyEncoding: 'utf8', valueEncoding: 'utf8' } as const;

export const WRITE_OPTIONS = { ...ENCODINGS, sync: true } as const;

/** Unless told otherwise, LevelDB hands over 16 KiB at a time. */
export const READ_OPTIONS = { ...ENCODINGS, highWaterMarkBytes: 2 ** 20 } as const;
