/**
 * The records of a store, with its failures as `QueryError`s.
 *
 * 1. Writes go one at a time, or one could be acknowledged that lies behind a torn one in LevelDB's log.
 * 2. After one write fails, no other is tried: nobody knows whether it landed, so nothing may be built on it.
 * 3. No range is written while an iterator reads it. So whoever iterates must not wait for a write to that range.
 */
import { andThen, type MaybePromise, type QueryError, Queue, toUtf8 } from '../../base/index.js';
import { unseal } from './checksum.js';
import { damagedStore, storeError, storeLocked } from './errors.js';
import type { HeldStore, LevelStore, Operation, Range } from './level.js';
import { del, ENCODINGS, READ_OPTIONS, WRITE_OPTIONS } from './level.js';

type Entry = [key: string, value: string];

/** A read or a write that is under way. */
interface Access {
  readonly done: Promise<unknown>;
}

const AS_BYTES = { ...ENCODINGS, valueEncoding: 'buffer' };

const READ_SIZE = 250;
/** So many are worth a wait, in which LevelDB finds them on another thread. */
const MANY_KEYS = 100;
/** Keys deleted in one batch, where the store cannot clear a range itself. */
const CLEAR_SIZE = 20_000;
/** Iterators open at once, where the store cannot get by key. */
const ITERATORS = 16;

export class Records {
  readonly name: string;
  /** Whether `get` gives no promise for a few keys. */
  readonly isSynchronous: boolean;
  /** Why it takes no more writes. */
  failure: QueryError | undefined;
  private readonly level: LevelStore;
  /** A store with no `supports` may mean something else by `clear` or `getMany`, such as to delete everything. */
  private readonly extras: Pick<LevelStore, 'clear' | 'getMany'>;
  private readonly writes = new Queue();
  private readonly iterating = new Set<Access & Range>();
  private writing: (Access & { touches(range: Range): boolean }) | undefined;

  constructor(readonly held: HeldStore) {
    this.name = held.name;
    this.level = held.level;
    this.extras = held.level.supports ? held.level : {};
    this.isSynchronous = held.level.supports?.getSync === true;
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure;
  }

  /** The value of each key, unchecked. */
  get(keys: string[]): MaybePromise<(string | undefined)[]> {
    return this.getAs(keys, ENCODINGS);
  }

  /** The same as UTF-8, which is how LevelDB has it. */
  getBytes(keys: string[]): MaybePromise<(Uint8Array | undefined)[]> {
    if (this.held.isLevelDb) return this.getAs(keys, AS_BYTES as never) as never;
    return andThen(this.get(keys), (texts) => texts.map((text) => (text === undefined ? text : toUtf8(text))));
  }

  /** The parsed record, or `undefined` if there is none. */
  async read<T>(key: string): Promise<T | undefined> {
    const [value] = await this.get([key]);
    if (value === undefined) return undefined;
    const text = unseal(key, value);
    if (text === undefined) throw damagedStore(this.name, `the record ${JSON.stringify(key)} fails its checksum`);
    return JSON.parse(text);
  }

  /** The entries in a range, unchecked, in batches and in no promised order. */
  async *entries(range: Range, size = READ_SIZE): AsyncGenerator<Entry[]> {
    while (this.writing?.touches(range)) await this.writing.done;
    let end = (): void => {};
    const access = { ...range, done: new Promise<void>((resolve) => (end = resolve)) };
    this.iterating.add(access);
    try {
      const iterator = this.level.iterator({ ...range, ...READ_OPTIONS });
      try {
        for (let batch = await iterator.nextv(size); batch.length > 0; batch = await iterator.nextv(size)) yield batch;
      } finally {
        await iterator.close();
      }
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    } finally {
      this.iterating.delete(access);
      end();
    }
  }

  /** Any one entry in the range. */
  async first(range: Range): Promise<Entry | undefined> {
    for await (const [entry] of this.entries(range, 1)) return entry;
    return undefined;
  }

  /**
   * Atomic, and synced. Operations that could not be made count as a write that failed.
   * `meanwhile` is called once the store has been given them, and must not throw.
   */
  write(make: Operation[] | (() => MaybePromise<Operation[]>), meanwhile?: () => void): Promise<void> {
    return this.change(async () => {
      const operations = Array.isArray(make) ? make : await make();
      const touches = ({ gte, lt }: Range): boolean => operations.some(({ key }) => key >= gte && key < lt);
      const written = this.exclusively(touches, () => this.level.batch(operations, { ...WRITE_OPTIONS }));
      meanwhile?.();
      await written;
    });
  }

  /** Deletes every record in a range, in any number of steps. It writes nothing if there are none. */
  async clear(range: Range): Promise<void> {
    const { extras } = this;
    if (extras.clear && (await this.first(range))) {
      const touches = ({ gte, lt }: Range): boolean => gte < range.lt && lt > range.gte;
      return this.change(() => this.exclusively(touches, async () => extras.clear?.({ ...range, ...ENCODINGS })));
    }
    for (let isDone = extras.clear !== undefined; !isDone; ) {
      const deletions: Operation[] = [];
      for await (const batch of this.entries(range)) {
        for (const [key] of batch) deletions.push(del(key));
        if (deletions.length >= CLEAR_SIZE) break;
      }
      if (deletions.length > 0) await this.write(deletions);
      isDone = deletions.length < CLEAR_SIZE;
    }
  }

  async close(): Promise<void> {
    try {
      await this.writes.run(() => this.held.release());
    } catch (thrown) {
      throw storeError(this.name, 'closed', thrown);
    }
  }

  private getAs(keys: string[], encodings: typeof ENCODINGS): MaybePromise<(string | undefined)[]> {
    if (!this.isSynchronous || (keys.length >= MANY_KEYS && this.extras.getMany)) return this.getLater(keys, encodings);
    // LevelDB reads text by default, and faster than if it is told to.
    const options = this.held.isLevelDb && encodings === ENCODINGS ? undefined : encodings;
    try {
      return keys.map((key) => this.level.getSync?.(key, options));
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    }
  }

  private async getLater(keys: string[], encodings: typeof ENCODINGS): Promise<(string | undefined)[]> {
    try {
      if (this.extras.getMany) return await this.extras.getMany(keys, { ...encodings });
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    }
    const values: (string | undefined)[] = [];
    for (let from = 0; from < keys.length; from += ITERATORS) {
      // No key has a control character, so this range holds one key at most.
      const reads = keys.slice(from, from + ITERATORS).map((key) => this.first({ gte: key, lt: `${key}\x01` }));
      for (const entry of await Promise.all(reads)) values.push(entry?.[1]);
    }
    return values;
  }

  private change(task: () => Promise<void>): Promise<void> {
    return this.writes.run(async () => {
      this.throwIfFailed();
      try {
        await task();
      } catch (thrown) {
        const cure = ' It takes no more writes until the database is closed and opened again.';
        this.failure = storeError(this.name, 'written', thrown, cure);
        throw this.failure;
      }
    });
  }

  private exclusively(touches: (range: Range) => boolean, write: () => Promise<void>): Promise<void> {
    const readers = [...this.iterating].filter(touches).map(({ done }) => done);
    const written = readers.length > 0 ? Promise.all(readers).then(write) : write();
    const end = (): void => {
      this.writing = undefined;
    };
    this.writing = { touches, done: Promise.resolve(written).then(end, end) };
    return written;
  }
}

const heldStores = new WeakSet<object>();

/** Holds a store that the program gave. Closing it is left to the program. */
export async function holdStore(store: object): Promise<HeldStore> {
  const name = 'The store';
  if (heldStores.has(store)) throw storeLocked(name, 'another open database');
  heldStores.add(store);
  const level = store as LevelStore;
  const release = async (): Promise<void> => void heldStores.delete(store);
  try {
    await level.open?.();
  } catch (thrown) {
    await release();
    throw storeError(name, 'opened', thrown);
  }
  return { level, name, release };
}
