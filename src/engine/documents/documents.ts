/**
 * The documents: a log that commits append to, and snapshots of it for queries to read.
 *
 * 1. One commit runs at a time. It is stored before it is shown, and readers see all of it or none.
 * 2. A snapshot has exactly the commits that were shown before it was asked for.
 * 3. An entry that a later one replaced is erased once no pinned snapshot has it.
 */
import type { Cache, Doc, Limits, MaybePromise, Task } from '../../../base/index.js';
import { isDesignId, Lock, run, TextKeys, wait } from '../../../base/index.js';
import type { TreeOpener } from '../../../btree/index.js';
import { type Commit, type HostState, type Position, START, type Write } from '../../store/index.js';
import { isLocalId } from './admit.js';
import { type Advance, type IdHeader, IdIndex } from './id-index.js';
import { type DamagedEntry, Log } from './log.js';
import { type Pin, Pins } from './pins.js';
import { type Fetch, Reader } from './reader.js';
import { Snapshot } from './snapshot.js';

export interface DocumentsOptions {
  readonly cache: Cache;
  readonly limits: Limits;
  readonly openTree: TreeOpener;
  /** Given when a host keeps the documents. */
  readonly fetch?: Fetch;
}

const STEP = 4096;

const isDeletion = ({ doc }: Write): boolean => !doc;
const isOfLocal = ({ id }: Write): boolean => isLocalId(id);
export const isOfDesign = ({ id }: Write): boolean => isDesignId(id);

export const emptyAt = (seq: number): IdHeader => ({ seq, designs: { from: 0, to: 0 }, horizon: seq, droppedAt: seq });

/** Keeps everything in memory. `StoredDocuments` adds a store. */
export class Documents {
  position: Position = START;
  /** As far as the id index has come. */
  latest!: Snapshot;
  /** As of the last commit. */
  readonly designs = new Map<string, Doc>();
  readonly pins = new Pins(() => this.onGarbage());
  /** Hears of each commit's writes in the very step that shows them, so that no query runs between the two. */
  onCommit: (writes: readonly Write[]) => void = () => {};

  protected readonly reader: Reader;
  protected ids!: IdIndex;
  /** Held while the id index is advanced. */
  protected readonly lock = new Lock();
  private readonly locals = new Map<string, Doc>();

  constructor(
    protected readonly options: DocumentsOptions,
    protected readonly log: Log = new Log(options.cache, undefined),
  ) {
    this.reader = new Reader(log, options.fetch, (entry, id) => this.onDamage(entry, id));
    this.startIds(options.openTree, emptyAt(0));
  }

  get seq(): number {
    return this.position.seq;
  }

  /** The documents as they are now. The caller releases it. */
  pin(): MaybePromise<Pin> {
    return this.latest.seq === this.seq ? this.pins.add(this.latest) : run(this.pinAt(this.position));
  }

  local(id: string): MaybePromise<Doc | undefined> {
    return this.locals.get(id);
  }

  async *allLocals(): AsyncGenerator<Doc[]> {
    yield [...this.locals.keys()].sort().map((id) => this.locals.get(id) as Doc);
  }

  /** Writes the last write of each id. A host's deletions are taken on trust, which spares looking them up. */
  *commit(all: readonly Write[], host?: HostState): Task<void> {
    let writes = all.length > 1 ? yield* lastOfEach(all) : all;
    const locals = writes.filter(isOfLocal);
    if (locals.length > 0) writes = writes.filter((write) => !isOfLocal(write));
    if (!host && writes.some(isDeletion)) writes = yield* this.withoutIdleDeletions(writes);
    if (!host && writes.length + locals.length === 0) return;

    const seq = this.seq + writes.length;
    const hasDeletion = writes.some(isDeletion);
    const position = { seq, lastDeletion: hasDeletion ? seq : this.position.lastDeletion, host };
    const designWrites = writes.filter(isOfDesign);
    const designs = designWrites.length > 0 ? [...applied(designWrites, new Map(this.designs)).values()] : undefined;
    const entries = writes.map((write) => this.entryOf(write));
    const lengths = yield* this.store({ entries, locals, designs, position });
    for (let i = 0; i < entries.length; i++) {
      this.log.put(this.seq + 1 + i, entries[i], lengths?.[i] ?? 0, entries.length > 16);
      if (i % STEP === STEP - 1) yield;
    }

    this.position = position;
    // A host's seq can move with no change to the documents.
    if (host && this.latest.seq === seq) this.latest = new Snapshot(this.latest.state, this.reader, host.seq);
    if (designs) applied(designWrites, this.designs);
    if (locals.length > 0 && !this.log.file) applied(locals, this.locals);
    if (writes.length > 0) this.onCommit(writes);
    yield* this.afterCommit(hasDeletion);
  }

  /** Makes a commit durable, and gives the length of each entry's JSON. */
  // biome-ignore lint/correctness/useYield: with no store there is nothing to wait for.
  protected *store(_commit: Commit): Task<readonly number[] | undefined> {
    return undefined;
  }

  /** Old versions are found only by the id index, so this bounds how many a writer can pile up with no reader. */
  protected *afterCommit(_hasDeletion: boolean): Task<void> {
    const { seq, byId } = this.latest;
    if (this.seq - seq > byId.size / 4) (yield* wait(this.pin())).release();
  }

  protected advance(upTo: number): Task<Advance> {
    return this.ids.advance(upTo);
  }

  protected onAdvanced({ replaced, swept }: Advance): void {
    this.pins.discard(replaced);
    this.pins.discard(swept);
  }

  protected onGarbage(): void {
    for (const seqs of this.pins.takeGarbage()) this.log.forget(seqs);
  }

  protected onDamage(entry: DamagedEntry, _id?: string): Promise<never> {
    return Promise.reject(entry);
  }

  protected startIds(open: TreeOpener, header: IdHeader): void {
    this.ids = new IdIndex(open, header, this.log, this.options.limits.tombstones);
    this.latest = new Snapshot(this.ids.state, this.reader, this.position.host?.seq);
  }

  private *pinAt({ seq, host }: Position): Task<Pin> {
    const turn = this.lock.acquire();
    if (turn) yield turn;
    try {
      if (this.latest.seq < seq) {
        const advance = yield* this.advance(seq);
        this.latest = new Snapshot(advance.state, this.reader, host?.seq);
        this.onAdvanced(advance);
      }
      return this.pins.add(this.latest);
    } finally {
      this.lock.release();
    }
  }

  private entryOf({ id, doc }: Write): Doc {
    if (!doc) return Object.freeze({ _id: id, _deleted: true });
    return this.reader.isHosted && !isDesignId(id) ? { _id: id } : doc;
  }

  /** Deleting what does not exist changes nothing, and so takes no seq. */
  private *withoutIdleDeletions(writes: readonly Write[]): Task<Write[]> {
    const pin = yield* wait(this.pin());
    try {
      const found = yield* pin.documents.lookUp(writes.flatMap(({ id, doc }) => (doc ? [] : id)));
      let next = 0;
      return writes.filter(({ doc }) => doc || found[next++]);
    } finally {
      pin.release();
    }
  }
}

export function* lastOfEach(writes: readonly Write[]): Task<readonly Write[]> {
  const [keys, last] = [new TextKeys(), new Map<unknown, Write>()];
  for (let i = 0; i < writes.length; i++) {
    last.set(keys.of(writes[i].id), writes[i]);
    if (i % STEP === STEP - 1) yield;
  }
  return last.size === writes.length ? writes : [...last.values()];
}

export function applied(writes: readonly Write[], docs: Map<string, Doc>): Map<string, Doc> {
  for (const { id, doc } of writes) {
    if (doc) docs.set(id, doc);
    else docs.delete(id);
  }
  return docs;
}
