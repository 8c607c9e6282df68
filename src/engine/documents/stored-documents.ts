/**
 * The documents of a database that has a store.
 *
 * 1. The log alone is the truth. At `open` the id index starts from its checkpoint, and takes in the rest of the log.
 * 2. So a tombstone that has been swept is erased only after a checkpoint that no longer needs it, and never before
 *    the document that it deletes, which an older snapshot may be keeping.
 * 3. Where a host keeps the documents, the log is written behind, and a write that fails stops no query.
 * 4. Indexes may take in a commit that then fails. No query sees that work, and a store that has failed saves no more.
 */
import type { Doc, MaybePromise, QueryError, Task } from '../../../base/index.js';
import { asQueryError, finishPaced, Queue, run, show, wait } from '../../../base/index.js';
import { COLLATIONS } from '../../../collation/index.js';
import type { Commit, HostState, IndexFile, Storage, Write } from '../../store/index.js';
import { DamagedIndex, damagedStore, hostReadAgain, isDamage } from '../../store/index.js';
import { Documents, type DocumentsOptions, emptyAt } from './documents.js';
import type { Advance, IdHeader } from './id-index.js';
import { DamagedEntry } from './log.js';
import type { Pin } from './pins.js';
import { SEGMENT, SeqSet } from './segments.js';
import { Snapshot } from './snapshot.js';
import { StoredLocals } from './stored-locals.js';
import { StoredLog } from './stored-log.js';

export interface StoredOptions extends DocumentsOptions {
  readonly onError: (error: QueryError) => void;
  /** Given with a host. Hears that the log is damaged, and must call `wipe` when no commit is under way. */
  readonly onLost?: (wipe: () => void) => void;
}

/** Indexes that take in a commit before it is durable. */
export interface HeadStart {
  /** Takes in the documents as they will be, and shows nothing. */
  stage(documents: Snapshot): Task<void>;
  end(isCommitted: boolean): void;
}

/** Gives a head start on the `entries` that follow `seq`, if one is worth taking. */
export type BeginHeadStart = (seq: number, entries: number) => HeadStart | undefined;

/** `garbage` lists the segments in which dead entries may not have been erased yet. */
type Header = IdHeader & { readonly garbage: readonly number[] };

/** A writer with no reader waits for a checkpoint once this many entries, or as many as there are documents, are new. */
const MAX_UNSORTED = 100_000;
/** So does any writer once this many have died since the last, or half as many as there are documents. */
const MAX_DEAD = 20_000;

const isPlain = ({ entries, designs, position }: Commit): boolean => entries.length > 0 && !designs && !position.host;

export class StoredDocuments extends Documents {
  beginHeadStart: BeginHeadStart = () => undefined;

  private file!: IndexFile;
  /** Set while the id index must start from nothing on a log in which much has been erased. */
  private isRebuilding = false;
  /** Dead entries that wait for the next checkpoint, and for the one under way. */
  private deferred = new SeqSet();
  private saving: { readonly seq: number; readonly deferred: SeqSet } | undefined;
  private published = '';
  private diedSinceRound = 0;
  private readonly erasing = new Queue();
  private readonly storedLocals: StoredLocals;

  constructor(
    private readonly storage: Storage,
    protected override readonly options: StoredOptions,
  ) {
    super(options, new StoredLog(options.cache, storage.log));
    this.position = storage.log.end.position;
    this.storedLocals = new StoredLocals(storage);
  }

  async open(designs: readonly Doc[]): Promise<void> {
    for (const design of designs) this.designs.set(design._id, design);
    const header = this.openIds();
    const { segmentRows } = this.latest.state;
    try {
      await finishPaced(segmentRows.read(0, segmentRows.size));
    } catch (thrown) {
      if (!(thrown instanceof DamagedIndex)) throw thrown;
      return;
    }
    const garbage = new SeqSet();
    for (const segment of header?.garbage ?? []) {
      const end = Math.min((segment + 1) * SEGMENT, this.latest.seq + 1);
      for (let seq = segment * SEGMENT; seq < end; seq++) if (!this.latest.has(seq)) garbage.add(seq);
    }
    this.pins.discard(garbage);
    this.published = JSON.stringify(header ?? this.header());
  }

  override local(id: string): Promise<Doc | undefined> {
    return this.storedLocals.get(id);
  }

  override allLocals(): AsyncGenerator<Doc[]> {
    return this.storedLocals.all();
  }

  override *commit(writes: readonly Write[], host?: HostState): Task<void> {
    // Even a deletion that changes nothing is refused, since the write that failed may have stored its document.
    if (!host && writes.length > 0) this.storage.records.throwIfFailed();
    try {
      yield* super.commit(writes, host);
    } catch (thrown) {
      if (host || !(thrown instanceof DamagedIndex)) throw thrown;
      // Looking up a deletion met damage, before anything was stored. The ids have been started afresh.
      yield* super.commit(writes, host);
    }
  }

  /** Has the id index saved by the round that is starting. */
  async beforeRound(): Promise<void> {
    (await this.pin()).release();
    await this.erasing.run(async () => {
      await this.lock.acquire();
      if (this.saving) this.deferred.addAll(this.saving.deferred);
      const header = this.header();
      this.saving = { seq: header.seq, deferred: this.deferred };
      this.deferred = new SeqSet();
      this.diedSinceRound = 0;
      if (JSON.stringify(header) !== this.published && !this.isRebuilding) this.file.publish(header as never);
      this.published = JSON.stringify(header);
      this.lock.release();
    });
  }

  async afterRound(): Promise<void> {
    if (this.saving && this.saving.seq === this.file.header?.seq) {
      const oldest = [...this.pins.open].reduce((least, pin) => Math.min(least, pin.documents.state.seq), Infinity);
      const free = new SeqSet();
      for (const seqs of this.saving.deferred.batches()) {
        for (const seq of seqs) (seq <= oldest ? free : this.deferred).add(seq);
      }
      this.pins.discard(free);
      this.saving = undefined;
    }
    await this.erase();
  }

  /** Tells, when it is called later, whether the pins that are open now have all been released. */
  barrier(): () => boolean {
    const { open } = this.pins;
    const pins = [...open];
    return () => !pins.some((pin) => open.has(pin));
  }

  /** Whether another round would save something. */
  get isBehind(): boolean {
    return this.latest.seq < this.seq || JSON.stringify(this.header()) !== this.published;
  }

  protected override *store(commit: Commit): Task<readonly number[]> {
    const { log, records, checkpoints } = this.storage;
    const { isHosted } = this.reader;
    if (!isHosted) {
      records.throwIfFailed();
      yield* this.storedLocals.hide(commit.locals);
    }
    const lengths = yield* log.append(commit);
    checkpoints.schedule();
    if (!isHosted) yield* this.sync(commit, lengths);
    else if (log.isBacklogged && !records.hasFailed) yield log.flush().catch(this.options.onError);
    this.storedLocals.show();
    return lengths;
  }

  /** Waits for the disk, and gives the indexes a head start meanwhile. The commit is shown in the step that ends this. */
  private *sync(commit: Commit, lengths: readonly number[]): Task<void> {
    const { ids, lock } = this;
    let headStart: HeadStart | undefined;
    let staging: MaybePromise<Advance | undefined>;
    const flushed = this.storage.log.flush(() => {
      if (lock.isHeld || this.latest.seq < this.seq || ids !== this.ids || !isPlain(commit)) return;
      headStart = this.beginHeadStart(this.seq, commit.entries.length);
      if (!headStart) return;
      lock.acquire();
      staging = run(this.stage(commit, lengths, headStart));
    });
    let isCommitted = false;
    try {
      yield flushed;
      isCommitted = true;
    } finally {
      const advance = yield* wait(staging);
      // Damage may have had the id index started afresh meanwhile.
      if (isCommitted && advance && ids === this.ids) {
        this.latest = new Snapshot(advance.state, this.reader);
        this.onAdvanced(advance);
      }
      if (headStart) lock.release();
      headStart?.end(isCommitted);
    }
  }

  /** Takes a commit that is not yet durable into the id index, and then into the others. It never fails. */
  private *stage({ entries }: Commit, lengths: readonly number[], headStart: HeadStart): Task<Advance | undefined> {
    let pin: Pin | undefined;
    let advance: Advance | undefined;
    try {
      for (let i = 0; i < entries.length; i++) this.log.put(this.seq + 1 + i, entries[i], lengths[i], false);
      advance = yield* this.ids.advance(this.seq + entries.length);
      pin = this.pins.add(new Snapshot(advance.state, this.reader));
      yield* headStart.stage(pin.documents);
    } catch {
      // The write does not depend on this work. The next query does it again, and meets the error itself.
    }
    pin?.release();
    return advance;
  }

  /** The commit stands whatever happens here, so trouble goes to `onError`. */
  protected override *afterCommit(hasDeletion: boolean): Task<void> {
    const { seq, byId } = this.latest;
    const isLittered = this.diedSinceRound > Math.max(MAX_DEAD, byId.size / 2);
    if (isLittered || this.seq - seq > Math.max(MAX_UNSORTED, byId.size)) yield this.storage.checkpoints.saveNow();
    if (!hasDeletion || this.position.host) return;
    try {
      (yield* wait(this.pin())).release();
      yield this.erase();
    } catch (thrown) {
      this.options.onError(asQueryError(thrown, 'store_error', 'A deleted document could not be erased'));
    }
  }

  protected override *advance(upTo: number): Task<Advance> {
    for (;;) {
      const { ids } = this;
      try {
        const advance = yield* ids.advance(
          Math.max(upTo, ids.state.seq),
          this.isRebuilding ? yield* this.surveyLog() : undefined,
        );
        if (ids !== this.ids) continue;
        this.isRebuilding = false;
        return advance;
      } catch (thrown) {
        if (ids !== this.ids) continue;
        if (this.options.onLost && (thrown instanceof DamagedEntry || isDamage(thrown))) throw this.lose(thrown);
        throw thrown instanceof DamagedEntry ? this.damaged(thrown, undefined) : thrown;
      }
    }
  }

  protected override onAdvanced({ replaced, swept }: Advance): void {
    this.pins.discard(replaced);
    this.deferred.addAll(swept);
    this.diedSinceRound += replaced.size;
    this.storage.checkpoints.schedule();
  }

  protected override onGarbage(): void {
    this.storage.checkpoints.schedule();
  }

  protected override async onDamage(entry: DamagedEntry, id?: string): Promise<never> {
    const { log, checkpoints, records } = this.storage;
    if (entry.seq <= log.floor || checkpoints.hasAbandonedReaders) throw new DamagedIndex(records.name);
    if (this.options.onLost) throw this.lose(entry.cause);
    const { byId } = this.latest;
    for (let from = 0; id === undefined && from < byId.size; from += SEGMENT) {
      id = (await finishPaced(byId.read(from, from + SEGMENT))).find(({ seq }) => seq === entry.seq)?.id;
    }
    throw this.damaged(entry, id);
  }

  private damaged({ seq }: DamagedEntry, id: string | undefined): QueryError {
    const subject = id === undefined ? `change ${seq}` : `document ${show(id)}`;
    return damagedStore(this.storage.records.name, `${subject} is missing or fails its checksum`, id);
  }

  private header(): Header {
    const { seq, designs, horizon, droppedAt } = this.latest.state;
    const { garbage, open } = this.pins;
    const unerased = [garbage, ...Array.from(open, ({ kept }) => kept), this.deferred, this.saving?.deferred];
    const segments = new Set(unerased.flatMap((set) => [...(set?.segments.keys() ?? [])]));
    return { seq, designs, horizon, droppedAt, garbage: [...segments] };
  }

  /** Starts the id index from its checkpoint, or else from `floor`, before which the log is empty. */
  private openIds(): Header | undefined {
    const { storage } = this;
    const { floor, end } = storage.log;
    this.file = storage.openIndex('ids', '_all_docs', COLLATIONS.raw, floor);
    this.file.whenDamaged = (cause) => {
      storage.checkpoints.reportRebuild('_all_docs', 'its checkpoint is damaged', cause);
      this.openIds();
    };
    const header = this.file.header as Header | undefined;
    this.isRebuilding = !header && this.seq > floor;
    this.published = '';
    this.startIds(this.file.openTree, header ?? { ...emptyAt(floor), horizon: end.horizon });
    return header;
  }

  /** Tells the seqs whose packs exist. The others were erased, as the count of packs proves. */
  private *surveyLog(): Task<(seq: number) => boolean> {
    const { log, records } = this.storage;
    const { packs, isWhole, seq: written } = yield* wait(log.survey());
    if (!isWhole) throw damagedStore(records.name, 'a record of documents is missing');
    const stored = new Set(packs);
    return (seq) => seq > written || stored.has(Math.floor(seq / log.packDocs));
  }

  private erase(): Promise<void> {
    const { log, records } = this.storage;
    return this.erasing.run(async () => {
      if (records.hasFailed || this.isRebuilding) return;
      const garbage = this.pins.takeGarbage();
      // What replaced them must be in the store first.
      await log.flush();
      for (const discarded of garbage) {
        // An id index that starts afresh finds the dead entries again, and may keep tombstones that had been swept.
        if (this.isRebuilding) return;
        const seqs = discarded.filter((seq) => !this.latest.has(seq));
        this.log.forget(seqs);
        const { seq = 0, horizon = 0 } = (this.file.header ?? {}) as Partial<Header>;
        for (const left of await log.erase(seqs, seq, horizon)) this.deferred.add(left);
      }
    });
  }

  /** Has all that came from the host forgotten, since the host can give it again. */
  private lose(cause: unknown): DamagedIndex {
    this.options.onLost?.(() => {
      const seq = this.seq + 1;
      // The engine's own design documents are written again at once, so nobody is told that they went.
      const own = new Map(this.position.host?.overrides);
      const designs = [...this.designs.keys()].flatMap((id) => (own.has(id) ? [] : { id, doc: undefined }));
      this.position = { seq, lastDeletion: seq, host: { overrides: [] } };
      this.storage.log.wipe(this.position).catch(this.options.onError);
      this.file.drop();
      this.openIds();
      this.designs.clear();
      this.onCommit(designs);
      this.options.onError(hostReadAgain('the store is damaged', cause));
    });
    return new DamagedIndex(this.storage.records.name, cause);
  }
}
