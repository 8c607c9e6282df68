import { type Budget, type Doc, type Excerpter, type MaybePromise, type Task, weightOf } from '../../../base/index.js';
import type { Commit, Write } from '../../store/index.js';
import { EntryTable } from './entry-table.js';

export type Entries = (Doc | undefined)[];

/**
 * Every version of a document that may still be read, by its seq, and the local documents, which have no seq.
 * An entry is a document or a tombstone.
 */
export interface Log {
  /** How many entries are in memory. */
  readonly held: number;
  /** Makes a commit durable. Its local documents can be read from the step that ends this task. */
  append(commit: Commit): Task<void>;
  /**
   * The entries of some seqs, in a new array. A seq of 0 gives `undefined`.
   * `excerpt` stands in for parsing a document that is not in memory, which then stays out of the cache.
   */
  read(seqs: readonly number[], isScan: boolean, excerpt?: Excerpter): MaybePromise<Entries>;
  /** Like `read`, but only `_id` and `_deleted` are sure to be there, and an erased entry gives `undefined`. */
  readIds(seqs: readonly number[]): MaybePromise<Entries>;
  /** Drops from memory some entries that no snapshot has. */
  forget(seqs: readonly number[]): void;
  local(id: string): MaybePromise<Doc | undefined>;
  /** In batches, and in order of id. No commit may be under way. */
  locals(): AsyncIterable<Doc[]>;
}

/** Entries handled between two chances to pause. */
export const STEP = 4096;

/** What an entry holds besides its own weight: its place in the table, and its row in the id index. */
const ENTRY_BYTES = 80;
/** Documents leave this share of the budget free, so that the indexes of a full database can still catch up. */
const HEADROOM = 1 / 16;

const bytesOf = (entry: Doc | undefined): number => (entry ? ENTRY_BYTES + weightOf(entry) : 0);

/** The log of a database that has no store. It refuses to grow past `budget`. */
export class MemoryLog implements Log {
  private readonly entries = new EntryTable();
  private readonly localDocs = new Map<string, Doc>();

  constructor(private readonly budget: Budget) {}

  get held(): number {
    return this.entries.size;
  }

  *append({ entries, locals, position }: Commit): Task<void> {
    const { budget, localDocs } = this;
    let bytes = 0;
    for (const { id, doc } of locals) bytes += bytesOf(doc) - bytesOf(localDocs.get(id));
    for (let i = 0; i < entries.length; i++) {
      bytes += bytesOf(entries[i]);
      if (i % STEP === STEP - 1) yield;
    }
    // Deletions are always let in, since they are the cure.
    const grows = entries.some((entry) => !entry._deleted) || locals.some(({ doc }) => doc);
    if (grows && !budget.fits(bytes + budget.capacity * HEADROOM)) throw budget.refusal();
    budget.bytes += bytes;
    for (let i = 0; i < entries.length; i++) {
      this.entries.put(position.seq - entries.length + 1 + i, entries[i]);
      if (i % STEP === STEP - 1) yield;
    }
    applied(locals, localDocs);
  }

  read(seqs: readonly number[]): Entries {
    const found: Entries = new Array(seqs.length);
    const [gap] = this.entries.read(seqs, true, found);
    if (gap !== undefined) throw new Error(`Change ${seqs[gap]} was read after its snapshot was released.`);
    return found;
  }

  readIds(seqs: readonly number[]): Entries {
    return this.read(seqs);
  }

  forget(seqs: readonly number[]): void {
    for (const seq of seqs) this.budget.release(bytesOf(this.entries.take(seq)));
  }

  local(id: string): Doc | undefined {
    return this.localDocs.get(id);
  }

  async *locals(): AsyncGenerator<Doc[]> {
    yield [...this.localDocs.keys()].sort().map((id) => this.localDocs.get(id) as Doc);
  }
}

/** Applies `writes` to documents by id, and gives that same map. */
export function applied(writes: readonly Write[], docs: Map<string, Doc>): Map<string, Doc> {
  for (const { id, doc } of writes) {
    if (doc) docs.set(id, doc);
    else docs.delete(id);
  }
  return docs;
}
