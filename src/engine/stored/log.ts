import {
  andThen,
  Budget,
  type Cache,
  type Doc,
  deepFreeze,
  type Excerpter,
  type MaybePromise,
  parseExcerpts,
  type QueryError,
  type Task,
} from '../../../base/index.js';
import { type Commit, DamagedEntry, type EntryText, isDamage, isTombstone, type Storage } from '../../store/index.js';
import { EntryTable } from '../documents/entry-table.js';
import { type Entries, type Log, STEP } from '../documents/log.js';
import { FEW_WRITES } from '../documents/reader.js';
import { StoredLocals } from './locals.js';

/** A parsed document takes about this much heap for each character of its JSON, and this much besides. */
const CHARACTER_BYTES = 2.5;
const DOC_BYTES = 60;

const bytesOf = (length: number): number => DOC_BYTES + Math.ceil(CHARACTER_BYTES * length);

/**
 * The log of a database that has a store. The cache holds some of its entries. Where a host keeps the documents, the
 * log is written behind, since the host can give them again, and a write that fails stops no query.
 */
export class StoredLog implements Log {
  private readonly entries: EntryTable;
  private readonly storedLocals: StoredLocals;

  constructor(
    private readonly storage: Storage,
    cache: Cache,
    private readonly onError: (error: QueryError) => void,
  ) {
    this.entries = new EntryTable(cache);
    this.storedLocals = new StoredLocals(storage);
  }

  get held(): number {
    return this.entries.size;
  }

  *append(commit: Commit): Task<void> {
    const { log, records, identity } = this.storage;
    const { entries, locals, position } = commit;
    const isWrittenBehind = identity.mode === 'hosted';
    if (!isWrittenBehind) records.throwIfFailed();
    if (locals.length > 0) yield* this.storedLocals.hide(locals);
    const lengths = yield* log.append(commit, new Budget('The batch', 'Write fewer documents at a time.'));
    if (!isWrittenBehind) yield log.flush();
    else if (log.isBacklogged && !records.hasFailed) yield log.flush().catch(this.onError);
    for (let i = 0; i < entries.length; i++) {
      const seq = position.seq - entries.length + 1 + i;
      this.entries.put(seq, entries[i], bytesOf(lengths[i]), entries.length > FEW_WRITES);
      if (i % STEP === STEP - 1) yield;
    }
    this.storedLocals.show();
  }

  read(seqs: readonly number[], isScan: boolean, excerpt?: Excerpter): MaybePromise<Entries> {
    const docs: Entries = new Array(seqs.length);
    const missing = this.entries.read(seqs, isScan, docs);
    if (missing.length === 0) return docs;
    const wanted = missing.map((i) => seqs[i]);
    return andThen(this.readTexts(wanted, excerpt?.members()), (texts) => {
      const gap = texts.findIndex((text) => typeof text !== 'string');
      if (gap >= 0) throw this.damaged(wanted[gap]);
      const excerpts = excerpt?.make(texts as string[]);
      for (let at = 0; at < missing.length; at++) {
        const text = texts[at] as string;
        const isExcerpt = excerpts !== undefined && !isTombstone(text);
        const doc = isExcerpt ? excerpts[at] : deepFreeze(JSON.parse(text) as Doc);
        docs[missing[at]] = doc;
        if (!isExcerpt) this.entries.put(wanted[at], doc, bytesOf(text.length), isScan);
      }
      return docs;
    });
  }

  readIds(seqs: readonly number[]): MaybePromise<Entries> {
    const docs: Entries = new Array(seqs.length);
    const missing = this.entries.read(seqs, true, docs);
    if (missing.length === 0) return docs;
    const wanted = missing.map((i) => seqs[i]);
    return andThen(this.readTexts(wanted, []), (texts) => {
      if (texts.includes(undefined)) throw this.damaged(wanted[texts.indexOf(undefined)]);
      const entries = parseExcerpts(texts.filter((text) => typeof text === 'string'));
      for (let at = 0, next = 0; at < missing.length; at++) if (texts[at]) docs[missing[at]] = entries[next++];
      return docs;
    });
  }

  forget(seqs: readonly number[]): void {
    for (const seq of seqs) this.entries.take(seq);
  }

  local(id: string): Promise<Doc | undefined> {
    return this.storedLocals.get(id);
  }

  locals(): AsyncIterable<Doc[]> {
    return this.storedLocals.all();
  }

  private readTexts(seqs: readonly number[], members?: readonly string[]): MaybePromise<EntryText[]> {
    // The store's own error does not say which record it could not read, so each is tried alone.
    const blame = async (thrown: unknown): Promise<never> => {
      if (!isDamage(thrown)) throw thrown;
      if (seqs.length > 1) for (const seq of seqs) await this.readTexts([seq]);
      throw this.damaged(seqs[0]);
    };
    try {
      const texts = this.storage.log.read(seqs, members);
      return texts instanceof Promise ? texts.catch(blame) : texts;
    } catch (thrown) {
      return blame(thrown);
    }
  }

  private damaged(seq: number): DamagedEntry {
    return new DamagedEntry(this.storage.records.name, seq);
  }
}
