import {
  andThen,
  type Cache,
  type Doc,
  type Excerpter,
  isDesignId,
  type Json,
  type MaybePromise,
  weightOf,
} from '../../../base/index.js';
import type { IndexRow } from '../../../btree/index.js';
import type { Write } from '../../store/index.js';
import { EntryTable } from './entry-table.js';
import type { Entries, Log } from './log.js';

/** Where snapshots get their documents. `hostSeq` is where the snapshot stands in a host's feed. */
export interface Reader {
  readonly log: Log;
  /** Whether a host keeps the documents. */
  readonly isHosted: boolean;
  /** How many documents are in memory. */
  readonly held: number;
  /** What the log is to keep of a write. */
  entryOf(write: Write): Doc;
  /** Hears of the writes that have been given the seqs from `first` on. */
  onCommit?(first: number, writes: readonly Write[]): void;
  readRows(rows: readonly IndexRow[], isScan: boolean, hostSeq: Json | undefined): MaybePromise<Entries>;
  /** It counts as a scan. A seq of 0 gives `undefined`. */
  readSeqs(seqs: readonly number[], hostSeq: Json | undefined, excerpt?: Excerpter): MaybePromise<Entries>;
  /** Like `readRows`, but only `_id`, `_rev` and `_deleted` are sure to be there. */
  readStubs(rows: readonly IndexRow[], isScan: boolean, hostSeq: Json | undefined): MaybePromise<Entries>;
  /** Drops from memory some entries that no snapshot has. */
  forget(seqs: readonly number[]): void;
}

const seqOf = (row: IndexRow): number => row.seq;

/** The log has the documents whole. */
export class LogReader implements Reader {
  readonly isHosted = false;

  constructor(readonly log: Log) {}

  get held(): number {
    return this.log.held;
  }

  entryOf({ id, doc, tombstone }: Write): Doc {
    return doc ?? tombstone ?? Object.freeze({ _id: id, _deleted: true });
  }

  readRows(rows: readonly IndexRow[], isScan: boolean): MaybePromise<Entries> {
    return this.log.read(rows.map(seqOf), isScan);
  }

  readSeqs(seqs: readonly number[], _hostSeq: Json | undefined, excerpt?: Excerpter): MaybePromise<Entries> {
    return this.log.read(seqs, true, excerpt);
  }

  readStubs(rows: readonly IndexRow[], isScan: boolean): MaybePromise<Entries> {
    return this.readRows(rows, isScan);
  }

  forget(seqs: readonly number[]): void {
    this.log.forget(seqs);
  }
}

/** Gives a host's documents by id. One that is gone is `undefined`. */
export type Fetch = (ids: readonly string[], hostSeq: Json | undefined) => MaybePromise<Map<string, Doc | undefined>>;

/** A commit with more writes than this is a bulk load, whose documents push no others out of the cache. */
export const FEW_WRITES = 16;

/**
 * A host keeps the documents, and the log has only their ids and revisions, and design documents whole. A document
 * that the host has given stays right until its feed names it again, which gives it a new seq. So it is cached under
 * its seq, in memory only, since a host may decrypt what it hands over.
 */
export class HostReader implements Reader {
  readonly isHosted = true;
  private readonly cached: EntryTable;

  constructor(
    readonly log: Log,
    private readonly fetch: Fetch,
    cache: Cache,
  ) {
    this.cached = new EntryTable(cache);
  }

  get held(): number {
    return this.cached.size;
  }

  /** A `_rev` of null says that the document has none. An entry with no `_rev` at all does not say. */
  entryOf({ id, doc, tombstone }: Write): Doc {
    if (doc) return isDesignId(id) ? doc : { _id: id, _rev: doc._rev ?? null };
    return Object.freeze({ _id: id, ...(tombstone?._rev !== undefined && { _rev: tombstone._rev }), _deleted: true });
  }

  onCommit(first: number, writes: readonly Write[]): void {
    for (let i = 0; i < writes.length; i++) {
      const { doc } = writes[i];
      if (doc) this.cached.put(first + i, doc, weightOf(doc), writes.length > FEW_WRITES);
    }
  }

  readRows(rows: readonly IndexRow[], isScan: boolean, hostSeq: Json | undefined): MaybePromise<Entries> {
    return this.read(rows.map(seqOf), isScan, hostSeq, (missing) =>
      missing.some((i) => isDesignId(rows[i].id))
        ? this.log.read(
            missing.map((i) => rows[i].seq),
            isScan,
          )
        : missing.map((i) => ({ _id: rows[i].id })),
    );
  }

  readSeqs(seqs: readonly number[], hostSeq: Json | undefined): MaybePromise<Entries> {
    return this.read(seqs, true, hostSeq, (missing) =>
      this.log.read(
        missing.map((i) => seqs[i]),
        true,
      ),
    );
  }

  readStubs(rows: readonly IndexRow[], isScan: boolean, hostSeq: Json | undefined): MaybePromise<Entries> {
    return andThen(this.log.read(rows.map(seqOf), isScan), (entries) =>
      entries.every((entry) => entry?._rev !== undefined || isWhole(entry as Doc))
        ? entries.map((entry) => (entry?._rev === null ? { _id: entry._id } : entry))
        : this.readRows(rows, isScan, hostSeq),
    );
  }

  forget(seqs: readonly number[]): void {
    this.log.forget(seqs);
    for (const seq of seqs) this.cached.take(seq);
  }

  /** `entriesAt` gives the log's entries for the positions that the cache lacks. */
  private read(
    seqs: readonly number[],
    isScan: boolean,
    hostSeq: Json | undefined,
    entriesAt: (missing: readonly number[]) => MaybePromise<Entries>,
  ): MaybePromise<Entries> {
    const docs: Entries = new Array(seqs.length);
    const missing = this.cached.read(seqs, isScan, docs);
    if (missing.length === 0) return docs;
    return andThen(entriesAt(missing) as MaybePromise<Doc[]>, (entries) => {
      const ids = entries.flatMap((entry) => (isWhole(entry) ? [] : entry._id));
      return andThen(this.fetch(ids, hostSeq), (fetched) => {
        for (const [at, entry] of entries.entries()) {
          const doc = isWhole(entry) ? entry : fetched.get(entry._id);
          docs[missing[at]] = doc;
          if (doc) this.cached.put(seqs[missing[at]], doc, weightOf(doc), isScan);
        }
        return docs;
      });
    });
  }
}

const isWhole = (entry: Doc): boolean => entry._deleted === true || isDesignId(entry._id);
