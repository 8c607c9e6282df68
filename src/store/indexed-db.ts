/**
 * The few calls of a `LevelStore`, on IndexedDB. `browser-level` would do the same, but it makes every bundle
 * need a polyfill of Node's `events`, and it cannot ask for a transaction to be flushed to disk.
 *
 * 1. A connection that the browser has dropped is opened again. A database that was deleted is never made again.
 * 2. Each transaction makes all its requests at once and commits. So it ends even if the page is frozen next, and
 *    holds up no other tab.
 * 3. A holder with an `id` can be fenced out by a later one, which stores the key `[id]`. Every transaction of the
 *    holder tests for that key, so a tab that wakes after it was replaced can neither write nor read.
 */
import { abortable, clock, type QueryError } from '../../base/index.js';
import { foreignStore, storeDeleted, storeError, storeLocked } from './errors.js';
import type { LevelIterator, LevelStore, Operation, Range } from './level.js';

const TABLE = 'mangrove';
const RECONNECT_MS = 500;

/** How a dropped connection shows: in a new transaction, in one that was under way, and in Safari. */
const CONNECTION_ERRORS = new Set(['InvalidStateError', 'AbortError', 'UnknownError']);

export class IndexedDbStore implements LevelStore {
  readonly supports = { getSync: false };
  /** When the latest transaction began that found this holder not fenced out. */
  confirmedAt = -Infinity;

  private readonly losing = new AbortController();
  private readonly deleting = new AbortController();
  private readonly closing = new AbortController();
  private connection: Promise<IDBDatabase> | undefined;
  private mayCreate = true;

  /** `name` is how errors name it. Nothing is opened until the first call. */
  constructor(
    private readonly path: string,
    private readonly name: string,
    private readonly id?: string,
  ) {
    // A frozen page cannot hear `versionchange`, so its connection would block the deletion of the database.
    const { signal } = this.closing;
    globalThis.document?.addEventListener('freeze', () => this.disconnect(), { signal });
    globalThis.document?.addEventListener('resume', () => this.reconnect(), { signal });
  }

  /** Aborts once the database has been deleted, or this holder has been fenced out. */
  get lost(): AbortSignal {
    return this.losing.signal;
  }

  /** Rejects if the database is lost, or cannot be opened. */
  async confirm(): Promise<void> {
    await this.read(() => []);
  }

  /** Stops the holders with these ids. Holders that were fenced out earlier, and are not among them, have gone. */
  fenceOut(ids: readonly string[]): Promise<void> {
    return this.write((table) => {
      // Arrays sort after every other key.
      table.delete(IDBKeyRange.lowerBound([]));
      for (const id of ids) table.put('', [id]);
    });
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
    return this.read((table) => keys.map((key) => table.get(key)));
  }

  iterator({ gte, lt }: Range): LevelIterator {
    let last: string | undefined;
    let hasEnded = false;
    const nextv = async (size: number): Promise<[string, string][]> => {
      if (hasEnded) return [];
      const range = IDBKeyRange.bound(last ?? gte, lt, last !== undefined, true);
      const [keys, values] = await this.read<string[]>((table) => [
        table.getAllKeys(range, size),
        table.getAll(range, size),
      ]);
      [last, hasEnded] = [keys.at(-1), keys.length < size];
      return keys.map((key, i) => [key, values[i]]);
    };
    return { nextv, close: async () => {} };
  }

  close(): void {
    this.closing.abort();
    this.disconnect();
  }

  private async read<T>(ask: (table: IDBObjectStore) => IDBRequest[]): Promise<T[]> {
    const { id } = this;
    const began = clock.now();
    const [fence, requests] = await this.transact(
      'readonly',
      (table) => [id && table.count([id]), ask(table)] as const,
    );
    if (fence && fence.result > 0) throw this.lose(storeLocked(this.name, 'a tab that took over from this one'));
    this.confirmedAt = began;
    // Chromium keeps a large value in a file, which it may still be reading when the transaction completes.
    const pending = requests.filter(({ readyState }) => readyState === 'pending');
    if (pending.length > 0) await abortable(Promise.all(pending.map(successOf)), this.deleting.signal);
    return requests.map(({ result }) => result);
  }

  private async write(edit: (table: IDBObjectStore) => void): Promise<void> {
    const { id } = this;
    const began = clock.now();
    try {
      await this.transact('readwrite', (table) => {
        if (id) {
          // `add` aborts the transaction if the key exists, with no need to wait for an answer as `get` would have.
          table.add('', [id]);
          table.delete([id]);
        }
        edit(table);
      });
      this.confirmedAt = began;
    } catch (thrown) {
      // Browsers differ in how they report a failed `add`, so a read tells whether the fence was the cause.
      await this.confirm();
      throw thrown;
    }
  }

  /** An aborted transaction has written nothing, so one that lost its connection is safe to run again. */
  private async transact<T>(mode: IDBTransactionMode, use: (table: IDBObjectStore) => T): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      this.lost.throwIfAborted();
      this.closing.signal.throwIfAborted();
      this.connection ??= this.connect();
      const { connection } = this;
      try {
        // Chromium may never end a transaction that was committing as the site's data was cleared.
        return await abortable(runTransaction(await connection, mode, use), this.deleting.signal);
      } catch (thrown) {
        const isDropped = CONNECTION_ERRORS.has((thrown as Error).name);
        if (isDropped && connection === this.connection) this.disconnect();
        if (!isDropped || isRetry) throw thrown;
      }
    }
  }

  private async connect(): Promise<IDBDatabase> {
    const database = await new Promise<IDBDatabase>((resolve, reject) => {
      // With no version given, only a database that does not exist is upgraded.
      const request = indexedDB.open(this.path);
      request.onupgradeneeded = () => {
        if (this.mayCreate) return void request.result.createObjectStore(TABLE);
        reject(this.lose(storeDeleted(this.name)));
        request.transaction?.abort();
      };
      request.onsuccess = () => resolve(request.result);
      request.onerror = (event) => {
        // Firefox would also report the error as uncaught.
        event.preventDefault();
        this.connection = undefined;
        reject(request.error);
      };
    });
    if (!database.objectStoreNames.contains(TABLE)) {
      database.close();
      throw this.mayCreate ? foreignStore(this.name) : this.lose(storeDeleted(this.name));
    }
    this.mayCreate = false;
    database.onversionchange = ({ newVersion }) => {
      if (newVersion === null) this.lose(storeDeleted(this.name));
      else this.disconnect();
    };
    // The browser also closes the connection when the user clears the site's data.
    database.onclose = () => this.reconnect();
    return database;
  }

  /** Finds out at once whether the database still exists, since cached documents are read with no transaction. */
  private reconnect(): void {
    this.disconnect();
    // The browser refuses connections while it is clearing a site's data, and a watcher makes no call that would ask again.
    this.confirm().catch(() => {
      if (this.lost.aborted || this.closing.signal.aborted) return;
      clock.setTimer(() => this.connection ?? this.reconnect(), RECONNECT_MS, true);
    });
  }

  private disconnect(): void {
    this.connection?.then(
      (database) => database.close(),
      () => {},
    );
    this.connection = undefined;
    this.confirmedAt = -Infinity;
  }

  private lose(why: QueryError): QueryError {
    this.disconnect();
    this.losing.abort(why);
    if (why.error === 'store_deleted') this.deleting.abort(why);
    return this.lost.reason;
  }
}

const successOf = (request: IDBRequest): Promise<unknown> =>
  new Promise((resolve, reject) => {
    request.onsuccess = resolve;
    request.onerror = () => reject(request.error);
  });

/** Each connection that is still open hears of it, and its store is then `lost`. */
export function deleteIndexedDb(path: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.deleteDatabase(path);
    request.onsuccess = () => resolve();
    request.onerror = () =>
      reject(storeError(`The IndexedDB database ${JSON.stringify(path)}`, 'deleted', request.error));
  });
}

/** Resolves with what `use` returned, once the transaction is complete. */
function runTransaction<T>(
  database: IDBDatabase,
  mode: IDBTransactionMode,
  use: (table: IDBObjectStore) => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const transaction = database.transaction(TABLE, mode, { durability: 'strict' });
    transaction.onabort = () => reject(transaction.error ?? new DOMException('It was aborted', 'AbortError'));
    try {
      const result = use(transaction.objectStore(TABLE));
      transaction.oncomplete = () => resolve(result);
      transaction.commit();
    } catch (thrown) {
      // Left alone, the transaction would commit the operations so far.
      reject(thrown);
      transaction.abort();
    }
  });
}
