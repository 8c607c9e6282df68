import { type Doc, isDesignId, type Json } from '../../base/index.js';
import type { ChangeBatch, Source } from '../engine/index.js';
import { ChangeReader } from './changes.js';
import { readDesigns } from './designs.js';
import { type ChangesRequest, getIfThere, type Pouch } from './pouch.js';
import { isPlain } from './results.js';

/** How far the engine has read: in which database, to which change, and to which purge. */
export type Position = {
  readonly id: string;
  readonly seq: Json;
  readonly purgeSeq: number;
  readonly hasInstances: boolean;
};

interface Purges {
  readonly purgeSeq: number;
  readonly purges: readonly { readonly docId: string; readonly purgeSeq: number }[];
}

const NO_PURGES: Purges = { purgeSeq: -1, purges: [] };

/** A local PouchDB database as the engine's host. Its documents come with their `_conflicts`. */
export class PouchSource implements Source {
  /** The last change given to the engine, and about how many are still to come. */
  seq: Json = 0;
  pending = 0;
  /** Whether some document has come with more than JSON in it, such as a Date from a plugin that transforms it. */
  hasInstances = false;

  private readonly reader = new ChangeReader();
  private readonly reads = new Set<Promise<unknown>>();
  private onChange: (() => void) | undefined;
  private live: ChangesRequest | undefined;

  constructor(
    /** Any open handle on the database. */
    public db: Pouch,
    private readonly id: string,
    private readonly adaptDesign: (design: Doc) => Doc,
  ) {}

  changes(since: Json | undefined, { limit }: { limit: number }): Promise<ChangeBatch> {
    const size = this.db.__opts.view_update_changes_batch_size || 2 * limit;
    return this.track(this.readBatch(since as Position | undefined, size));
  }

  async fetch(ids: readonly string[]): Promise<(Doc | undefined)[]> {
    const { db } = this;
    // LevelDB opens an iterator for each key of `allDocs`, and IndexedDB a transaction for each `get`.
    const docs =
      db.type?.() === 'leveldb'
        ? await this.track(Promise.all(ids.map((id) => getIfThere(db, id, { conflicts: true }))))
        : (await this.track(db.allDocs({ keys: ids, include_docs: true, conflicts: true }))).rows.map(({ doc }) => doc);
    return docs.map((doc) => (doc ? this.adapt(doc) : undefined));
  }

  subscribe(onChange: () => void): () => void {
    this.onChange = onChange;
    return () => this.stopSignals();
  }

  /** The engine hears of writes only while a query is watched. Otherwise they cost nothing until the next query. */
  startSignals(since: Json): void {
    this.live ??= this.db.changes({ live: true, since, return_docs: false }).on('change', () => this.onChange?.());
  }

  stopSignals(): void {
    this.live?.cancel();
    this.live = undefined;
  }

  /** Resolves when no read is under way, so that the database can be closed. */
  async idle(): Promise<void> {
    while (this.reads.size > 0) await Promise.allSettled(this.reads);
    await this.reader.idle();
  }

  private async readBatch(since: Position | undefined, limit: number): Promise<ChangeBatch> {
    const { db, id } = this;
    if (since?.hasInstances) this.hasInstances = true;
    const { update_seq } = await db.info();
    const { purgeSeq, purges } = (db._purge ? await getIfThere<Purges>(db, '_local/purges') : undefined) ?? NO_PURGES;
    const purged = since ? purges.filter((purge) => purge.purgeSeq > since.purgeSeq) : [];
    // The list of purges is cut short now and then, and a database can be put back to an older copy.
    const canResume =
      since?.id === id && purged.length === purgeSeq - since.purgeSeq && !(Number(since.seq) > Number(update_seq));
    if (canResume && since.seq === update_seq && purged.length === 0) {
      this.seq = update_seq;
      this.pending = 0;
      return { docs: [], seq: since, done: true };
    }

    const { changes, seq, isLast } = await this.reader.read(db, canResume ? since.seq : 0, update_seq, limit);
    const docs = changes.map((change) => (change.deleted ? deletion(change.id) : this.adapt(change.doc)));
    // With the design documents first, an index is built in this pass over the documents, and needs no second one.
    if (!canResume && !isLast) for (const design of await readDesigns(db)) docs.push(this.adapt(design));
    if (canResume && purged.length > 0) {
      // Another revision may now win.
      const ids = purged.map(({ docId }) => docId);
      for (const [i, doc] of (await this.fetch(ids)).entries()) docs.push(doc ?? deletion(ids[i]));
    }
    this.seq = seq;
    this.pending = isLast ? 0 : Number(update_seq) - Number(seq) || 0;
    const position: Position = { id, seq, purgeSeq, hasInstances: this.hasInstances };
    return { docs, seq: position, done: isLast, reset: since !== undefined && !canResume };
  }

  private adapt(doc: Doc): Doc {
    this.hasInstances ||= !isPlain(doc);
    return isDesignId(doc._id) ? this.adaptDesign(doc) : doc;
  }

  private track<T>(read: Promise<T>): Promise<T> {
    const forget = (): void => void this.reads.delete(read);
    this.reads.add(read);
    read.then(forget, forget);
    return read;
  }
}

const deletion = (_id: string): Doc => ({ _id, _deleted: true });
