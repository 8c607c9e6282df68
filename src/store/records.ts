/**
 * The records of a store, with its failures as `QueryError`s.
 *
 * 1. Writes go one at a time, or one could be acknowledged that lies behind a torn one in LevelDB's log.
 * 2. After a write fails for good, no other is tried: nobody knows whether it landed, so nothing may be built on it.
 * 3. A refusal is not for good if the write is known not to have landed, as past a browser's quota, or if a host can
 *    give the records again. A refused `write` is then dropped. A refused `writeBehind` joins the backlog, which goes
 *    to the store in one batch with the next write. So the store always holds what it would have at some earlier time.
 * 4. No range is written while an iterator reads it. So whoever iterates must not wait for a write to that range.
 */
import { andThen, backoff, clock, heapLimit, type MaybePromise, QueryError, Queue, toUtf8 } from '../../base/index.js';
import { Backlog, type Entry } from './backlog.js';
import { unseal } from './checksum.js';
import { damagedStore, storeError, storeLocked } from './errors.js';
import type { HeldStore, LevelStore, Operation, Range } from './level.js';
import { del, ENCODINGS, LEVEL_DB_WRITE_OPTIONS, READ_OPTIONS, WRITE_OPTIONS } from './level.js';
import { isLevelDb, rewriteTables } from './level-db.js';

type Operations = Operation[] | (() => MaybePromise<Operation[]>);

export interface RecordsOptions {
  /** Whether all the records come from a host. */
  readonly hasHost?: boolean;
  /** Hears when a backlog begins. */
  readonly onError?: (error: QueryError) => void;
}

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
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 10_000;
/** The share of the heap that the backlog may take. Past it, the refusal is for good. */
const BACKLOG_SHARE = 1 / 8;

export class Records {
  readonly name: string;
  /** Whether `get` gives no promise for a few keys. */
  readonly isSynchronous: boolean;
  private readonly level: LevelStore;
  /** A store with no `supports` may mean something else by `clear` or `getMany`, such as to delete everything. */
  private readonly extras: Pick<LevelStore, 'clear' | 'getMany'>;
  private readonly writes = new Queue();
  private readonly iterating = new Set<Access & Range>();
  /** The reads by key that are under way, which `close` waits for. */
  private readonly getting = new Set<Promise<unknown>>();
  private writing: (Access & { touches(range: Range): boolean }) | undefined;
  private failure: QueryError | undefined;
  private readonly backlog = new Backlog();
  private cancelRetry: (() => void) | undefined;
  private isClosed = false;

  constructor(
    readonly held: HeldStore,
    private readonly options: RecordsOptions = {},
  ) {
    this.name = held.name;
    this.level = held.level;
    this.extras = held.level.supports ? held.level : {};
    this.isSynchronous = held.level.supports?.getSync === true;
  }

  get hasHost(): boolean {
    return this.options.hasHost === true;
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure;
  }

  /** The value of each key, unchecked. */
  get(keys: string[]): MaybePromise<(string | undefined)[]> {
    if (this.backlog.isEmpty) return this.getAs(keys, ENCODINGS);
    const newer = this.backlog.among(keys);
    return andThen(this.getAs(keys, ENCODINGS), (values) =>
      keys.map((key, i) => (newer.has(key) ? newer.get(key) : values[i])),
    );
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
    this.throwIfClosed();
    const newer = this.backlog.within(range);
    let end = (): void => {};
    const access = { ...range, done: new Promise<void>((resolve) => (end = resolve)) };
    this.iterating.add(access);
    try {
      const iterator = this.level.iterator({ ...range, ...READ_OPTIONS });
      try {
        for (let batch = await iterator.nextv(size); batch.length > 0; batch = await iterator.nextv(size)) {
          const current = newer.size > 0 ? batch.filter(([key]) => !newer.has(key)) : batch;
          if (current.length > 0) yield current;
          this.throwIfClosed();
        }
        for (const [key, value] of newer) if (value !== undefined) yield [[key, value]];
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

  /** Atomic, and synced. Operations that could not be made count as a write that failed. */
  write(make: Operations): Promise<void> {
    return this.inTurn(make, (operations) => this.store(operations));
  }

  /** Like `write`, for records whose loss in a crash would cost only time. It resolves even if the store refuses for now. */
  writeBehind(make: Operations): Promise<void> {
    return this.inTurn(make, async (operations) => {
      if (this.backlog.isEmpty) {
        try {
          return await this.store(operations);
        } catch (thrown) {
          this.throwIfFailed();
          this.options.onError?.(thrown as QueryError);
          this.retryLater(1);
        }
      }
      this.backlog.add(operations);
      if (this.backlog.bytes > heapLimit() * BACKLOG_SHARE) throw this.fail('it has refused too many writes');
    });
  }

  /** Deletes every record in a range, in any number of steps, as `writeBehind` would. It writes nothing if there are none. */
  async clear(range: Range): Promise<void> {
    if (this.extras.clear && (!(await this.first(range)) || (await this.clearAtOnce(range)))) return;
    for (let isDone = false; !isDone; ) {
      const deletions: Operation[] = [];
      for await (const batch of this.entries(range)) {
        for (const [key] of batch) deletions.push(del(key));
        if (deletions.length >= CLEAR_SIZE) break;
      }
      if (deletions.length > 0) await this.writeBehind(deletions);
      isDone = deletions.length < CLEAR_SIZE;
    }
  }

  /** Has the store give back the space of the records that were replaced or deleted. Only LevelDB needs to be asked. */
  compact(): Promise<void> {
    const { level } = this;
    return this.inTurn([], async (none) => {
      await this.store(none);
      if (isLevelDb(level)) await rewriteTables(level).catch((thrown) => Promise.reject(this.refusalOrFailure(thrown)));
    });
  }

  /** Starts no more reads, and waits for any that an open stream has under way. The backlog then has one more try. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.allSettled([...this.getting, ...Array.from(this.iterating, ({ done }) => done)]);
    if (!this.backlog.isEmpty) await this.write([]).catch(() => {});
    try {
      await this.writes.run(() => {
        this.cancelRetry?.();
        return this.held.release();
      });
    } catch (thrown) {
      throw storeError(this.name, 'closed', thrown);
    }
  }

  private throwIfClosed(): void {
    if (this.isClosed) throw new QueryError(400, 'database_closed', 'The database is closed. Open it again to use it.');
  }

  private getAs(keys: string[], encodings: typeof ENCODINGS): MaybePromise<(string | undefined)[]> {
    if (!this.isSynchronous || (keys.length >= MANY_KEYS && this.extras.getMany)) return this.getLater(keys, encodings);
    this.throwIfClosed();
    // LevelDB reads text by default, and faster than if it is told to.
    const options = this.held.isLevelDb && encodings === ENCODINGS ? undefined : encodings;
    try {
      return keys.map((key) => this.level.getSync?.(key, options));
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    }
  }

  private async getLater(keys: string[], encodings: typeof ENCODINGS): Promise<(string | undefined)[]> {
    this.throwIfClosed();
    const getting = (async () => this.extras.getMany?.(keys, { ...encodings }) ?? this.getByIterators(keys))();
    this.getting.add(getting);
    try {
      return await getting;
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    } finally {
      this.getting.delete(getting);
    }
  }

  private async getByIterators(keys: string[]): Promise<(string | undefined)[]> {
    const values: (string | undefined)[] = [];
    for (let from = 0; from < keys.length; from += ITERATORS) {
      // No key has a control character, so this range holds one key at most.
      const reads = keys.slice(from, from + ITERATORS).map((key) => this.first({ gte: key, lt: `${key}\x01` }));
      for (const entry of await Promise.all(reads)) values.push(entry?.[1]);
    }
    return values;
  }

  private inTurn(make: Operations, write: (operations: Operation[]) => Promise<void>): Promise<void> {
    return this.writes.run(async () => {
      this.throwIfFailed();
      let operations: Operation[];
      try {
        operations = Array.isArray(make) ? make : await make();
      } catch (thrown) {
        throw this.fail(thrown);
      }
      await write(operations);
    });
  }

  /** Writes the backlog and then `operations`, in one batch. */
  private async store(given: Operation[]): Promise<void> {
    const operations = this.backlog.followedBy(given);
    if (operations.length === 0) return;
    const touches = ({ gte, lt }: Range): boolean => operations.some(({ key }) => key >= gte && key < lt);
    try {
      await this.exclusively(touches, async () =>
        this.level.batch(operations, { ...(this.held.isLevelDb ? LEVEL_DB_WRITE_OPTIONS : WRITE_OPTIONS) }),
      );
    } catch (thrown) {
      throw this.refusalOrFailure(thrown);
    }
    this.backlog.clear();
    this.cancelRetry?.();
  }

  /** Gives `false` if the store refuses for now, or has a backlog to take first. */
  private clearAtOnce(range: Range): Promise<boolean> {
    const touches = ({ gte, lt }: Range): boolean => gte < range.lt && lt > range.gte;
    return this.writes.run(async () => {
      this.throwIfFailed();
      if (!this.backlog.isEmpty) return false;
      try {
        await this.exclusively(touches, async () => this.extras.clear?.({ ...range, ...ENCODINGS }));
        return true;
      } catch (thrown) {
        this.refusalOrFailure(thrown);
        this.throwIfFailed();
        return false;
      }
    });
  }

  private retryLater(failures: number): void {
    const retry = (): void => {
      this.write([]).catch(() => this.isClosed || this.hasFailed || this.retryLater(failures + 1));
    };
    this.cancelRetry = clock.setTimer(retry, backoff(failures, FIRST_RETRY_MS, LAST_RETRY_MS), true);
  }

  /** The error for a write that the store did not take. Unless it may take a later one, that is for good. */
  private refusalOrFailure(thrown: unknown): QueryError {
    const error = storeError(this.name, 'written', thrown);
    // LevelDB is left out because a write that it accepts after a torn one is lost when it next opens.
    const canRepeat = this.hasHost && !this.held.isLevelDb && error.error === 'store_error';
    return canRepeat || error.error === 'quota_exceeded' ? error : this.fail(thrown);
  }

  private fail(thrown: unknown): QueryError {
    const cure = ' It takes no more writes until the database is closed and opened again.';
    this.failure = storeError(this.name, 'written', thrown, cure);
    return this.failure;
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
