/**
 * The indexes of a store: which have a checkpoint, and how they are saved and removed.
 *
 * 1. A checkpoint never runs ahead of the log, which is flushed after the indexes are captured and before they are written.
 * 2. Any checkpoint with the right signature is a right start for its index, however old. Losing one loses only time.
 */
import { QueryError, show } from '../../base/index.js';
import { unseal } from './checksum.js';
import type { DamagedIndex } from './damage.js';
import { type Hooks, IndexFile, type IndexIdentity, MANIFEST_PREFIX, type Manifest, TRANSIENT } from './index-file.js';
import { startingWith } from './level.js';
import type { LogFile } from './log-file.js';
import type { Pager } from './pager.js';
import { difference } from './signature.js';

const UNKNOWN: IndexIdentity = { kind: '', name: '', signature: { format: 0, collator: '', definition: '' } };

export class Checkpoints {
  private readonly files = new Set<IndexFile>();
  /** The files that were found in the store, and that no index has asked for yet. */
  private readonly unclaimed = new Set<IndexFile>();
  private serials = 0;
  /** Until `start`, nothing reads an index, and nothing is saved by itself. */
  private readonly hooks: Hooks = { barrier: () => () => true, schedule: () => {} };

  constructor(
    private readonly pager: Pager,
    private readonly log: LogFile,
    private readonly onError: (error: QueryError) => void,
  ) {}

  /** Finds the checkpoints. Any that is ahead of `seq` is removed at once, before new writes take the seqs that it has. */
  async read(seq: number): Promise<void> {
    const unusable: IndexFile[] = [];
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
        if (isAhead || !file.header || kind === TRANSIENT) unusable.push(file);
        else this.unclaimed.add(file);
      }
    }
    for (const file of unusable) await file.remove();
    for (const file of this.unclaimed) this.files.add(file);
  }

  /** Call it once every index that a design document defines has been opened. The checkpoints of others are dropped. */
  start(hooks: Hooks): void {
    Object.assign(this.hooks, hooks);
    for (const file of this.unclaimed) if (file.identity.kind !== 'defined') this.discard(file);
    hooks.schedule();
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

  /** Whether no index has been dropped, and `isSmall` holds for each step from a checkpoint to the next. */
  hasOnly(isSmall: (from: number, to: number) => boolean): boolean {
    return [...this.files].every(({ isFree, unsaved }) => !isFree && (!unsaved || isSmall(unsaved.from, unsaved.to)));
  }

  /** Whether a later `save` would have records to delete. */
  get hasGarbage(): boolean {
    return [...this.files].some((file) => file.isFree || file.hasGarbage);
  }

  /** Saves what each index has published, and removes those that were dropped. `attempt` runs each step. */
  async save(attempt: (step: () => Promise<void>) => Promise<boolean>): Promise<void> {
    const steps = [...this.files].map((file) => (file.isFree ? () => this.removeIfFree(file) : file.capture()));
    if (await attempt(() => this.log.flush())) for (const step of steps) await attempt(step);
  }

  /** The file that has the damage, unless it has been dropped already. */
  fileOf({ serial }: DamagedIndex): IndexFile | undefined {
    return [...this.files].find((file) => file.serial === serial && !file.isFree);
  }

  reportDamage(damage: DamagedIndex): void {
    this.reportRebuild(this.fileOf(damage)?.identity.name || undefined, 'its checkpoint is damaged', damage.cause);
  }

  private reportRebuild(index: string | undefined, why: string, cause?: unknown): void {
    const subject = index === undefined ? 'An index' : `The index ${show(index)}`;
    this.onError(new QueryError(500, 'index_rebuilt', `${subject} is built again, because ${why}.`, { index, cause }));
  }

  private async removeIfFree(file: IndexFile): Promise<void> {
    if (file.isFree?.() && this.files.delete(file)) await file.remove();
  }

  private rivalsOf({ kind, name }: Pick<IndexIdentity, 'kind' | 'name'>): IndexFile[] {
    return [...this.unclaimed].filter(({ identity }) => identity.kind === kind && identity.name === name);
  }

  private discard(file: IndexFile): void {
    this.unclaimed.delete(file);
    file.drop();
  }
}
