/**
 * The few calls of a `LevelStore`, on IndexedDB. `browser-level` would do the same, but it makes every bundle
 * need a polyfill of Node's `events`, and it cannot ask for a transaction to be flushed to disk.
 */
import { foreignStore } from './errors.js';
import type { LevelIterator, LevelStore, Operation, Range } from './level.js';

const TABLE = 'mangrove';

export class IndexedDbStore implements LevelStore {
  readonly supports = { getSync: false };

  private constructor(private readonly database: IDBDatabase) {
    // Otherwise deleting the database would wait for this page to go.
    database.onversionchange = () => database.close();
  }

  /** `name` is how errors name it. */
  static async open(path: string, name: string): Promise<IndexedDbStore> {
    // With no version given, only a new database is upgraded.
    const request = indexedDB.open(path);
    request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
    const database = await resultOf(request);
    if (database.objectStoreNames.contains(TABLE)) return new IndexedDbStore(database);
    database.close();
    throw foreignStore(name);
  }

  batch(operations: Operation[]): Promise<void> {
    return this.write((table) => {
      for (const operation of operations) {
        if (operation.type === 'put') table.put(operation.value, operation.key);
        else table.delete(operation.key);
      }
    });
  }

  clear({ gte, lt }: Range): Promise<void> {
    return this.write((table) => table.delete(IDBKeyRange.bound(gte, lt, false, true)));
  }

  getMany(keys: string[]): Promise<(string | undefined)[]> {
    const table = this.database.transaction(TABLE).objectStore(TABLE);
    return Promise.all(keys.map((key) => resultOf<string | undefined>(table.get(key))));
  }

  iterator({ gte, lt }: Range): LevelIterator {
    let last: string | undefined;
    let hasEnded = false;
    const nextv = async (size: number): Promise<[string, string][]> => {
      if (hasEnded) return [];
      const range = IDBKeyRange.bound(last ?? gte, lt, last !== undefined, true);
      const table = this.database.transaction(TABLE).objectStore(TABLE);
      const requests = [resultOf(table.getAllKeys(range, size)), resultOf(table.getAll(range, size))];
      const [keys, values]: string[][] = await Promise.all(requests);
      [last, hasEnded] = [keys.at(-1), keys.length < size];
      return keys.map((key, i) => [key, values[i]]);
    };
    return { nextv, close: async () => {} };
  }

  close(): void {
    this.database.close();
  }

  private write(edit: (table: IDBObjectStore) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      const transaction = this.database.transaction(TABLE, 'readwrite', { durability: 'strict' });
      transaction.oncomplete = () => resolve();
      transaction.onabort = () => reject(transaction.error ?? new Error('The transaction was aborted'));
      try {
        edit(transaction.objectStore(TABLE));
      } catch (thrown) {
        // Left alone, it would commit the operations so far.
        reject(thrown);
        transaction.abort();
      }
    });
  }
}

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}
