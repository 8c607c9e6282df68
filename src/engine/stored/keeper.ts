/**
 * The one loop that writes checkpoints and erases garbage. Its rounds run one at a time, and never fail.
 *
 * 1. At `open` the id index starts from its checkpoint, and takes in the rest of the log. So a tombstone that has
 *    been swept is erased only after a checkpoint that no longer needs it.
 * 2. Nor is it erased while a snapshot from before it is pinned, since that may keep the document that it deletes.
 * 3. Nothing is erased while the id index is being rebuilt, since that finds the garbage anew.
 */
import { clock, finishPaced, Queue, type Task } from '../../../base/index.js';
import type { Header, IndexFile, Storage } from '../../store/index.js';
import type { Documents } from '../documents/documents.js';
import { SEGMENT, SeqSet } from '../documents/segments.js';
import { headerOf, type SavedHeader, type StoredIds } from './ids.js';

const MIN_DELAY_MS = 200;
/** The pause after a round, as a multiple of its time. It bounds the share of the processor that saving takes. */
const REST_FACTOR = 10;
/** A writer with no reader waits for a round once this many entries, or as many as there are documents, are new. */
const MAX_UNSORTED = 100_000;
/** Any writer waits for a round once this many entries, or half as many as there are documents, have been superseded. */
const MAX_SUPERSEDED = 20_000;
/** A checkpoint takes tens of kilobytes however little has changed, so with a host it waits for this many changes. */
const MIN_HOST_CHANGES = 256;
/** A round erases what its checkpoint frees, and the next one records that. So closing takes a few. */
const MAX_LAST_ROUNDS = 3;
/** Queries that are under way get this many rounds to end. A stream may never end, so it cannot be waited for. */
const MAX_WAITING_ROUNDS = 10;

export class Keeper {
  private readonly turns = new Queue();
  private onFailure: (thrown: unknown) => void = () => {};
  private isRunning = false;
  /** Whether something has changed since the last round captured the indexes. */
  private isDue = true;
  private cancelTimer: (() => void) | undefined;
  private roundsAsked = 0;
  private delay = MIN_DELAY_MS;

  /** Entries that can be erased only after the next checkpoint of the id index. */
  private deferred = new SeqSet();
  private superseded = 0;
  /** The header, as JSON, that the id index was last published with. */
  private published = '';

  constructor(
    private readonly storage: Storage,
    private readonly documents: Documents,
    public idFile: IndexFile,
  ) {
    documents.onGarbage = () => this.schedule();
    documents.onAdvanced = ({ replaced, swept }) => {
      documents.pins.discard(replaced);
      this.deferred.addAll(swept);
      this.superseded += replaced.size;
      this.schedule();
    };
    const saved = headerOf(idFile);
    documents.pins.discard(this.unerased(saved?.garbage ?? []));
    this.published = JSON.stringify(saved ?? this.header());
  }

  /** From here on, rounds start by themselves. `onFailure` hears of each step that fails. */
  start(onFailure: (thrown: unknown) => void): void {
    this.onFailure = onFailure;
    this.isRunning = true;
    this.storage.checkpoints.start({ barrier: () => this.documents.pins.barrier(), schedule: () => this.schedule() });
  }

  /** Has a round start after a rest. The rest begins when any round that is under way has ended. */
  schedule(): void {
    this.isDue = true;
    if (this.isRunning && this.roundsAsked === 0)
      this.cancelTimer ??= clock.setTimer(() => this.wake(), this.delay, true);
  }

  /** Has a round start as soon as the caller has given way. */
  hurry(): void {
    if (!this.isRunning) return;
    this.cancelTimer?.();
    this.cancelTimer = clock.setTimer(() => void this.save(), 0, true);
  }

  /** One round, after any that is under way. */
  save(): Promise<void> {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    this.roundsAsked++;
    return this.turns.run(async () => {
      const started = clock.now();
      await this.round();
      this.delay = Math.max(MIN_DELAY_MS, (clock.now() - started) * REST_FACTOR);
      this.roundsAsked--;
      if (this.isDue && !this.storage.records.hasFailed) this.schedule();
    });
  }

  /** Holds up a writer that has got too far ahead, and takes a deleted document out of the store with its commit. */
  *afterCommit(hasDeletion: boolean): Task<void> {
    const { seq, byId } = this.documents.latest;
    this.schedule();
    const hasTooMuchGarbage = this.superseded > Math.max(MAX_SUPERSEDED, byId.size / 2);
    if (hasTooMuchGarbage || this.documents.seq - seq > Math.max(MAX_UNSORTED, byId.size)) yield this.save();
    if (hasDeletion) yield this.turns.run(async () => (await this.advance()) && this.attempt(() => this.erase()));
  }

  /** Puts in the id index that `open` gives, while no round runs and nothing advances the old index. */
  replaceIds(open: () => StoredIds): Promise<void> {
    const replace = (): void => {
      this.idFile.drop();
      const { ids, file } = open();
      [this.idFile, this.published] = [file, ''];
      this.documents.useIds(ids);
    };
    return this.turns.run(() => finishPaced(this.documents.lock.inTurn(replace)));
  }

  /** No round starts by itself any more. */
  stop(): void {
    this.isRunning = false;
    this.cancelTimer?.();
  }

  /** Saves until there is nothing left to save or erase. */
  async finish(): Promise<void> {
    const { documents } = this;
    for (let round = 0; round < MAX_LAST_ROUNDS; round++) {
      await this.save();
      if (documents.latest.seq === documents.seq && JSON.stringify(this.header()) === this.published) return;
    }
  }

  /** Saves until nothing that was superseded is left in the store. It gives false if some reader still keeps part of it. */
  async eraseAll(): Promise<boolean> {
    const { pins } = this.documents;
    await this.finish();
    for (let round = 0; round < MAX_WAITING_ROUNDS; round++) {
      await this.save();
      const isKept = pins.garbage.size > 0 || [...pins.open].some(({ kept }) => kept);
      if (!isKept && !this.storage.checkpoints.hasGarbage) return true;
      await new Promise<void>((resolve) => clock.setTimer(resolve, MIN_DELAY_MS));
    }
    return false;
  }

  /** Starts a round, unless a host has made only a few changes. The log alone is then written, and `open` replays it. */
  private wake(): void {
    const { documents, storage } = this;
    const { seq, lastDeletion } = documents.position;
    // The rows of a deleted document must leave the store.
    const isSmall = (from: number, to: number): boolean => to - from < MIN_HOST_CHANGES && lastDeletion <= from;
    const saved = headerOf(this.idFile)?.seq ?? seq;
    const canWait =
      storage.records.hasHost && saved < seq && isSmall(saved, seq) && storage.checkpoints.hasOnly(isSmall);
    this.cancelTimer = undefined;
    void (canWait ? this.turns.run(() => this.attempt(() => storage.log.flush())) : this.save());
  }

  private async round(): Promise<void> {
    const { documents, storage } = this;
    await this.advance();
    const [due, seq] = await finishPaced(documents.lock.inTurn(() => this.publishIds()));
    this.isDue = false;
    await storage.checkpoints.save((step) => this.attempt(step));
    const isSaved = headerOf(this.idFile)?.seq === seq;
    let oldest = Number.POSITIVE_INFINITY;
    for (const { snapshot } of documents.pins.open) oldest = Math.min(oldest, snapshot?.seq ?? oldest);
    const free = new SeqSet();
    for (const seqs of due.batches()) for (const it of seqs) (isSaved && it <= oldest ? free : this.deferred).add(it);
    documents.pins.discard(free);
    await this.attempt(() => this.erase());
    this.isDue ||= storage.checkpoints.hasGarbage || seq < documents.seq;
  }

  private advance(): Promise<boolean> {
    return this.attempt(() => finishPaced(this.documents.withSnapshot()));
  }

  /** Has this round save the id index. It gives the entries that wait for that, and the seq that is being saved. */
  private publishIds(): [due: SeqSet, seq: number] {
    const [header, due] = [this.header(), this.deferred];
    const text = JSON.stringify(header);
    if (text !== this.published && !this.documents.ids.survey) this.idFile.publish(header as unknown as Header);
    [this.published, this.deferred, this.superseded] = [text, new SeqSet(), 0];
    return [due, header.seq];
  }

  private async erase(): Promise<void> {
    const { documents, storage } = this;
    if (documents.ids.survey) return;
    const garbage = [...documents.pins.takeGarbage()].reverse();
    try {
      // The entries that superseded these must be in the store first.
      await storage.log.flush();
      const { seq = 0, horizon = 0 } = headerOf(this.idFile) ?? {};
      for (; garbage.length > 0; garbage.pop()) {
        // An id index that was rebuilt may keep tombstones that the earlier one had swept.
        const seqs = garbage[garbage.length - 1].filter(
          (it) => it <= documents.latest.seq && !documents.latest.has(it),
        );
        documents.reader.forget(seqs);
        for (const left of await storage.log.erase(seqs, seq, horizon)) this.deferred.add(left);
      }
    } finally {
      // After a failure, a later round tries the rest again.
      for (const seq of garbage.flat()) this.deferred.add(seq);
    }
  }

  /** Whether `step` succeeded. No call waits for it, so a failure goes to `onFailure`. */
  private async attempt(step: () => Promise<void>): Promise<boolean> {
    if (this.storage.records.hasFailed) return false;
    try {
      await step();
      return true;
    } catch (thrown) {
      this.onFailure(thrown);
      return false;
    }
  }

  private header(): SavedHeader {
    const { seq, designs, horizon, droppedAt } = this.documents.latest.state;
    const { garbage, open } = this.documents.pins;
    const unerased = [garbage, this.deferred, ...Array.from(open, ({ kept }) => kept)];
    const segments = new Set(unerased.flatMap((set) => [...(set?.segments.keys() ?? [])]));
    return { seq, designs, horizon, droppedAt, garbage: [...segments] };
  }

  /** The superseded entries of some segments. */
  private unerased(segments: readonly number[]): SeqSet {
    const { latest } = this.documents;
    const garbage = new SeqSet();
    for (const segment of segments) {
      const end = Math.min((segment + 1) * SEGMENT, latest.seq + 1);
      for (let seq = segment * SEGMENT; seq < end; seq++) if (!latest.has(seq)) garbage.add(seq);
    }
    return garbage;
  }
}
