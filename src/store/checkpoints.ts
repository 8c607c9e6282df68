/**
 * The indexes of a store, and when each is saved and removed.
 *
 * 1. A checkpoint never runs ahead of the log, which is flushed after the indexes are captured and before they are written.
 * 2. Any checkpoint with the right signature is a right start for its index, however old. Losing one loses only time.
 */
import { asQueryError, QueryError, Queue, show } from '../../base/index.js';
import { unseal } from './checksum.js';
import { DamagedIndex } from './damaged-index.js';
import {
  type Barrier,
  IndexFile,
  type IndexIdentity,
  MANIFEST_PREFIX,
  type Manifest,
  TRANSIENT,
} from './index-file.js';
import { startingWith } from './level.js';
import type { LogFile } from './log-file.js';
import type { Pager } from './pager.js';
import { difference } from './signature.js';

const MIN_DELAY_MS = 200;
/** The pause after a round, as a multiple of its time. It bounds the share of the processor that saving takes. */
const REST_FACTOR = 10;

/** The engine's part in a round. */
export interface Participant {
  readonly barrier: Barrier;
  /** Publishes what should be saved. */
  beforeRound(): Promise<void>;
  /** Erases what the checkpoints no longer need. */
  afterRound(): Promise<void>;
}

const UNKNOWN: IndexIdentity = { kind: '', name: '', signature: { format: 0, collator: '', definition: '' } };

export class Checkpoints {
  /** Set at close. No reader is waited for then, so a record that one misses may have been freed, and is not damaged. */
  hasAbandonedReaders = false;

  private readonly files = new Set<IndexFile>();
  /** Those that were found in the store, and that nothing has asked for yet. */
  private readonly unclaimed = new Set<IndexFile>();
  private readonly turns = new Queue();
  private participant: Participant | undefined;
  private serials = 0;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isScheduled = false;
  private isStopped = false;
  private delay = MIN_DELAY_MS;

  private readonly hooks = {
    barrier: (): (() => boolean) => {
      const hasPassed = this.participant?.barrier();
      return () => this.hasAbandonedReaders || (hasPassed?.() ?? true);
    },
    schedule: (): void => this.schedule(),
    hasAbandonedReaders: (): boolean => this.hasAbandonedReaders,
  };

  constructor(
    private readonly pager: Pager,
    private readonly log: LogFile,
    private readonly onError: (error: QueryError) => void,
  ) {}

  /** Finds the checkpoints. One that is ahead of `seq` goes at once, before new changes reuse its numbers. */
  async read(seq: number): Promise<void> {
    const spoilt: IndexFile[] = [];
    for await (const batch of this.pager.records.entries(startingWith(MANIFEST_PREFIX))) {
      for (const [key, value] of batch) {
        const manifest: Manifest | null = JSON.parse(unseal(key, value) ?? 'null');
        const { kind, name, signature } = manifest ?? UNKNOWN;
        const serial = Number(key.slice(MANIFEST_PREFIX.length));
        const saved = manifest ?? { ...UNKNOWN, trees: {}, nextNumber: 0, garbage: [] };
        const file = new IndexFile(serial, { kind, name, signature }, this.pager, this.hooks, saved);
        const isAhead = Math.max(file.header?.seq ?? 0, Number(file.header?.purged ?? 0)) > seq;
        this.serials = Math.max(this.serials, serial + 1);
        if (!manifest) this.reportRebuild(undefined, 'its manifest is damaged');
        if (isAhead) this.reportRebuild(name, 'it is ahead of the documents');
        if (isAhead || !file.header || kind === TRANSIENT) spoilt.push(file);
        else this.unclaimed.add(file);
      }
    }
    for (const file of spoilt) await file.remove();
    for (const file of this.unclaimed) this.files.add(file);
  }

  /** Rounds start from here on. By then every index that a design document defines must have been opened. */
  start(participant: Participant): void {
    this.participant = participant;
    for (const file of this.unclaimed) if (file.identity.kind !== 'defined') this.discard(file);
    this.schedule();
  }

  /** The file of an index: its checkpoint if that has the same signature, and otherwise a new one. */
  open(identity: IndexIdentity): IndexFile {
    const rivals = this.rivalsOf(identity);
    const found = rivals.findLast((file) => !difference(file.identity.signature, identity.signature));
    for (const file of rivals) if (file !== found) this.discard(file);
    if (found) this.unclaimed.delete(found);
    else if (rivals.length > 0) {
      this.reportRebuild(
        identity.name,
        `its ${difference(rivals[0].identity.signature, identity.signature)} has changed`,
      );
    }
    const file = found ?? new IndexFile(this.serials++, identity, this.pager, this.hooks);
    this.files.add(file);
    return file;
  }

  /** Drops any checkpoint of an index that is no longer to be stored. */
  forget(identity: Pick<IndexIdentity, 'kind' | 'name'>): void {
    for (const file of this.rivalsOf(identity)) this.discard(file);
  }

  /** The checkpoints of views that a program may yet define. */
  get idle(): IndexFile[] {
    return [...this.unclaimed];
  }

  schedule(): void {
    if (this.isScheduled || this.isStopped || !this.participant) return;
    this.isScheduled = true;
    // The rest starts when any round under way has ended.
    void this.turns.run(() => {
      if (this.isStopped) return;
      this.timer = setTimeout(() => void this.saveNow(), this.delay);
      this.timer.unref?.();
    });
  }

  /** One round, after any that is under way. It never fails: trouble goes to `onError`. */
  saveNow(): Promise<void> {
    return this.turns.run(async () => {
      clearTimeout(this.timer);
      const started = performance.now();
      await this.round();
      this.delay = Math.max(MIN_DELAY_MS, (performance.now() - started) * REST_FACTOR);
    });
  }

  /** From here on no round starts by itself. */
  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  reportRebuild(index: string | undefined, why: string, cause?: unknown): void {
    const subject = index === undefined ? 'An index' : `The index ${show(index)}`;
    this.onError(new QueryError(500, 'index_rebuilt', `${subject} is built again, because ${why}.`, { index, cause }));
  }

  private async round(): Promise<void> {
    const { participant } = this;
    await this.attempt(async () => participant?.beforeRound());
    this.isScheduled = false;
    const steps = [...this.files].map((file) => (file.isFree ? () => this.removeIfFree(file) : file.capture()));
    if (!(await this.attempt(() => this.log.flush()))) return;
    for (const step of steps) await this.attempt(step);
    await this.attempt(async () => participant?.afterRound());
    if (this.pager.records.hasFailed) return;
    for (const file of this.files) if (file.isFree || file.hasGarbage) this.schedule();
  }

  private async removeIfFree(file: IndexFile): Promise<void> {
    if (file.isFree?.() && this.files.delete(file)) await file.remove();
  }

  /** Whether `step` succeeded. No call waits for it, so a failure goes to `onError`. */
  private async attempt(step: () => Promise<void>): Promise<boolean> {
    if (this.pager.records.hasFailed) return false;
    try {
      await step();
      return true;
    } catch (thrown) {
      if (!(thrown instanceof DamagedIndex)) {
        this.onError(asQueryError(thrown, 'store_error', 'A checkpoint could not be written'));
      }
      return false;
    }
  }

  private rivalsOf({ kind, name }: Pick<IndexIdentity, 'kind' | 'name'>): IndexFile[] {
    return [...this.unclaimed].filter(({ identity }) => identity.kind === kind && identity.name === name);
  }

  private discard(file: IndexFile): void {
    this.unclaimed.delete(file);
    file.drop();
  }
}
