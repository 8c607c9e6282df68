/**
 * The engine's store, in the local documents of a PouchDB database. They keep no history, but cannot be listed, so
 * one of them is a directory from keys to the others.
 *
 * 1. A value's document is written once, under an id never used before, and removed after the directory drops it.
 * 2. A batch counts from the moment that its directory is written, which takes the revision last seen.
 *
 * So several tabs need no lock. All start from what is stored, the first to write keeps the store, and the others
 * fail to write and go on in memory. They may find a value gone, but never a wrong one.
 */
import { QueryError } from '../../base/index.js';
import { getIfThere, hasStatus, type Pouch } from './pouch.js';

const DIRECTORY = '_local/directory';

type Operation = { type: 'put'; key: string; value: string } | { type: 'del'; key: string };

interface Entries {
  nextv(size: number): Promise<[key: string, value: string][]>;
  close(): Promise<void>;
}

interface Directory {
  readonly _rev?: string;
  /** JSON for the pairs of a key and its value's name. PouchDB would copy an array, member by member. */
  readonly entries: string;
  /** The values that the last batch replaced, in case a crash left them behind. */
  readonly garbage: readonly string[];
}

const idOf = (name: string): string => `_local/${name}`;

/** It has the methods that docs/storage.md asks of a store. */
export class PouchStore {
  /** Set once another tab has written. */
  isOvertaken = false;

  private names = new Map<string, string>();
  private rev: string | undefined;
  private readonly writer = Math.random().toString(36).slice(2);
  private written = 0;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(readonly db: Pouch) {}

  async open(): Promise<void> {
    const directory = await getIfThere<Directory>(this.db, DIRECTORY);
    if (!directory) return;
    this.rev = directory._rev;
    this.names = new Map(JSON.parse(directory.entries));
    await this.remove(directory.garbage);
  }

  batch(operations: Operation[]): Promise<void> {
    const done = this.writing.then(() => this.write(operations));
    this.writing = done.catch(() => {});
    return done;
  }

  iterator({ gte, lt }: { gte: string; lt: string }): Entries {
    const left = [...this.names].filter(([key]) => key >= gte && key < lt).sort(([a], [b]) => (a < b ? -1 : 1));
    // The engine takes an empty value for a damaged one, and builds that index again.
    const read = async ([key, name]: [string, string]): Promise<[string, string]> => [
      key,
      (await getIfThere<{ value: string }>(this.db, idOf(name)))?.value ?? '',
    ];
    return { nextv: (size) => Promise.all(left.splice(0, size).map(read)), close: async () => {} };
  }

  private async write(operations: readonly Operation[]): Promise<void> {
    const names = new Map(this.names);
    const values = new Map<string, string>();
    const garbage: string[] = [];
    for (const operation of operations) {
      const old = names.get(operation.key);
      if (old !== undefined && !values.delete(old)) garbage.push(old);
      if (operation.type === 'del') names.delete(operation.key);
      else {
        const name = `${this.writer}-${this.written++}`;
        names.set(operation.key, name);
        values.set(name, operation.value);
      }
    }
    const directory: Directory = { ...(this.rev && { _rev: this.rev }), entries: JSON.stringify([...names]), garbage };
    const docs = [...values].map(([name, value]) => ({ _id: idOf(name), value }));
    const results = await this.db.bulkDocs([...docs, { _id: DIRECTORY, ...directory }]);
    const failure = results.find(({ error }) => error);
    if (failure) {
      this.isOvertaken = hasStatus(failure, 409);
      await this.remove([...values.keys()]);
      throw this.isOvertaken ? new QueryError(409, 'store_locked', 'Another tab keeps the indexes.') : failure;
    }
    this.rev = results[docs.length].rev;
    this.names = names;
    await this.remove(garbage);
  }

  /** One that is gone already fails alone, which does no harm. */
  private async remove(names: readonly string[]): Promise<void> {
    if (names.length > 0)
      await this.db.bulkDocs(names.map((name) => ({ _id: idOf(name), _rev: '0-1', _deleted: true })));
  }
}
