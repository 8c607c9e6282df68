/**
 * Checked records in a store. A value is eight hex digits of checksum, then JSON text.
 * After one write fails, no other is tried: nobody knows whether it landed, so nothing may be built on it.
 */
import type { QueryError } from '../../base/index.js';
import { Pacer, Queue } from '../../base/index.js';
import { damagedStore, storeError, storeLocked } from './errors.js';
import { type HeldStore, type LevelStore, type Operation, READ_OPTIONS, WRITE_OPTIONS } from './level.js';

const CHECKSUM_LENGTH = 8;
const READ_SIZE = 1000;

/** `text` is `undefined` where the checksum fails. */
export type Visit = (key: string, text: string | undefined) => void;

export class Records {
  readonly name: string;
  /** One at a time, or a write could be acknowledged that lies behind a torn one in LevelDB's log. */
  private readonly writes = new Queue();
  private failure: QueryError | undefined;

  constructor(private readonly held: HeldStore) {
    this.name = held.name;
  }

  get hasFailed(): boolean {
    return this.failure !== undefined;
  }

  /** The parsed record, or `undefined` if there is none. */
  async read<T>(key: string): Promise<T | undefined> {
    let record: T | undefined;
    await this.scan(key, (found, text) => {
      if (found !== key) return;
      if (text === undefined) throw damagedStore(this.name, `the record ${JSON.stringify(key)} fails its checksum`);
      record = JSON.parse(text);
    });
    return record;
  }

  /** Visits each record whose key starts with `prefix`, in no promised order. */
  async scan(prefix: string, visit: Visit): Promise<void> {
    const lt = prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
    const pacer = new Pacer();
    for await (const entries of this.range(prefix, lt, READ_SIZE)) {
      for (const [key, value] of entries) {
        visit(key, verified(key, value));
        if (value.length > 4096 && pacer.isDue) await pacer.pause();
      }
      if (pacer.isDue) await pacer.pause();
    }
  }

  async isEmpty(): Promise<boolean> {
    for await (const _ of this.range('\0', '\u{10ffff}', 1)) return false;
    return true;
  }

  /** What would delete every record whose key starts with `prefix`. */
  async deletionsOf(prefix: string): Promise<Operation[]> {
    const deletions: Operation[] = [];
    await this.scan(prefix, (key) => deletions.push(del(key)));
    return deletions;
  }

  /** Atomic, and synced. Operations that could not be made count as a write that failed. */
  write(make: Operation[] | (() => Promise<Operation[]>)): Promise<void> {
    return this.writes.run(async () => {
      if (this.failure) throw this.failure;
      try {
        await this.held.level.batch(Array.isArray(make) ? make : await make(), { ...WRITE_OPTIONS });
      } catch (thrown) {
        const cure = ' It takes no more writes until the database is closed and opened again.';
        this.failure = storeError(this.name, 'written', thrown, cure);
        throw this.failure;
      }
    });
  }

  async close(): Promise<void> {
    try {
      await this.held.release();
    } catch (thrown) {
      throw storeError(this.name, 'closed', thrown);
    }
  }

  private async *range(gte: string, lt: string, size: number): AsyncGenerator<[string, string][]> {
    try {
      const iterator = this.held.level.iterator({ gte, lt, ...READ_OPTIONS });
      let next = iterator.nextv(size);
      try {
        for (let entries = await next; entries.length > 0; entries = await next) {
          // The store reads on, in its own thread, while these are parsed.
          next = Promise.resolve(iterator.nextv(size));
          next.catch(() => {});
          yield entries;
        }
      } finally {
        await Promise.allSettled([next]);
        await iterator.close();
      }
    } catch (thrown) {
      throw storeError(this.name, 'read', thrown);
    }
  }
}

export function put(key: string, text: string): Operation {
  return { type: 'put', key, value: checksum(key, text, 0).toString(16).padStart(CHECKSUM_LENGTH, '0') + text };
}

export function del(key: string): Operation {
  return { type: 'del', key };
}

function verified(key: string, value: string): string | undefined {
  const expected = Number(`0x${value.slice(0, CHECKSUM_LENGTH)}`);
  return checksum(key, value, CHECKSUM_LENGTH) === expected ? value.slice(CHECKSUM_LENGTH) : undefined;
}

/** 32-bit FNV-1a over the UTF-16 units of the key, and then of the text. */
function checksum(key: string, text: string, from: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  for (let i = from; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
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
