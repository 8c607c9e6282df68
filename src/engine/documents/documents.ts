/**
 * The documents: a log that commits append to, and snapshots of it for queries to read.
 *
 * 1. Only the writer commits. A commit is stored before it is shown, and readers see all of it or none.
 * 2. A pin's snapshot has exactly the commits that were shown before the pin was taken.
 * 3. Pins get their snapshots in the order that they were taken, so the id index never runs ahead of one that waits.
 * 4. An entry that a later one superseded is erased once no pinned snapshot has it.
 */
import type { Cache, Doc, Task } from '../../../base/index.js';
import { countWithin, isDesignId, Lock, TextKeys, withSize } from '../../../base/index.js';
import type { HostState, Position, Write } from '../../store/index.js';
import { isLocalId } from '../api/admit.js';
import type { Advance, IdIndex } from './id-index.js';
import { applied, type Log, STEP } from './log.js';
import { Pin, Pins } from './pins.js';
import type { Reader } from './reader.js';
import { Snapshot } from './snapshot.js';

/** What the log holds when the database opens. */
export interface Start {
  readonly position: Position;
  readonly designs: readonly Doc[];
  readonly ids: IdIndex;
}

/** The JSON of a batch of documents is kept to about this share of the cache, or else to this many characters. */
const BATCH_SHARE = 1 / 32;
const MIN_BATCH_CHARACTERS = 2 ** 20;

export const isDeletion = ({ doc }: Write): boolean => !doc;
export const isOfDesign = ({ id }: Write): boolean => isDesignId(id);
const isOfLocal = ({ id }: Write): boolean => isLocalId(id);

export class Documents {
  readonly log: Log;
  position: Position;
  /** The design documents, as of the last commit. */
  readonly designs: Map<string, Doc>;
  /** Held while the id index is advanced, saved or replaced. */
  readonly lock = new Lock();
  ids!: IdIndex;
  /** The documents as far as the id index has come. */
  latest!: Snapshot;
  readonly pins = new Pins(() => this.onGarbage());

  /** Each hears of a commit's writes in the very step that shows them, so no query runs between. None may throw. */
  readonly listeners = new Set<(writes: readonly Write[]) => void>();

  // With no store, garbage is simply dropped. A store's keeper replaces these two.
  onAdvanced = ({ replaced, swept }: Advance): void => {
    this.pins.discard(replaced);
    this.pins.discard(swept);
  };
  onGarbage = (): void => {
    for (const seqs of this.pins.takeGarbage()) this.reader.forget(seqs);
  };

  constructor(
    readonly reader: Reader,
    private readonly cache: Cache,
    { position, designs, ids }: Start,
  ) {
    this.log = reader.log;
    this.position = position;
    this.designs = new Map(designs.map((design) => [design._id, design]));
    this.useIds(ids);
  }

  get seq(): number {
    return this.position.seq;
  }

  /** How many documents are safe to read at once, whichever they are. */
  get batchSize(): number {
    return countWithin(this.position.sizes ?? [], Math.max(this.cache.capacity * BATCH_SHARE, MIN_BATCH_CHARACTERS));
  }

  /** Pins the documents as they are now. The caller gives the pin to `snapshotOf` at once, and later releases it. */
  pin(): Pin {
    const pin = new Pin(this.position, this.latest.seq === this.seq ? this.latest : undefined);
    this.pins.open.add(pin);
    return pin;
  }

  *snapshotOf(pin: Pin): Task<Snapshot> {
    return pin.snapshot ?? (yield* this.lock.hold(this.advanceTo(pin)));
  }

  /** Runs `use` on the documents as they are now. With no `use`, it only brings the id index up to date. */
  *withSnapshot<T = void>(use?: (snapshot: Snapshot) => Task<T>): Task<T> {
    const pin = this.pin();
    try {
      const snapshot = yield* this.snapshotOf(pin);
      return (use && (yield* use(snapshot))) as T;
    } finally {
      this.pins.release(pin);
    }
  }

  /** Writes the last write of each id. `host` says how far a host has been followed with these. */
  *commit(all: readonly Write[], host?: HostState): Task<void> {
    let writes = all.length > 1 ? yield* lastOfEach(all) : all;
    const locals = writes.filter(isOfLocal);
    if (locals.length > 0) writes = writes.filter((write) => !isOfLocal(write));
    // A host's deletions are taken on trust, which spares looking them up.
    if (!host && writes.some(isDeletion)) writes = yield* this.withSnapshot((it) => withoutIdleDeletions(writes, it));
    if (host || writes.length + locals.length > 0) yield* this.append(writes, locals, host);
  }

  /** Commits writes as they are given: each id once, and local documents apart. */
  *append(writes: readonly Write[], locals: readonly Write[], host: HostState | undefined): Task<void> {
    const first = this.seq + 1;
    const seq = this.seq + writes.length;
    let { sizes = [], lastDeletion } = this.position;
    for (const { doc, size = 0 } of writes) {
      sizes = withSize(sizes, size);
      if (!doc) lastDeletion = seq;
    }
    const position = { seq, lastDeletion, host, sizes };
    const designWrites = writes.filter(isOfDesign);
    const designs = designWrites.length > 0 ? [...applied(designWrites, new Map(this.designs)).values()] : undefined;
    yield* this.log.append({ entries: writes.map((write) => this.reader.entryOf(write)), locals, designs, position });
    this.reader.onCommit?.(first, writes);
    this.show(position, writes);
  }

  /** Moves to a position that the log has reached by `writes`. */
  show(position: Position, writes: readonly Write[]): void {
    const hasChanged = position.seq > this.seq;
    this.position = position;
    // A host's seq can move with no change to the documents.
    if (position.host && this.latest.seq === position.seq) this.latest = this.snapshotAt(position);
    applied(writes.filter(isOfDesign), this.designs);
    if (hasChanged) for (const listener of this.listeners) listener(writes);
  }

  /** Puts a new id index in place of the old. The caller holds the lock. */
  useIds(ids: IdIndex): void {
    this.ids = ids;
    this.latest = this.snapshotAt(this.position);
  }

  private *advanceTo(pin: Pin): Task<Snapshot> {
    if (this.latest.seq < pin.position.seq) {
      const advance = yield* this.ids.advance(pin.position.seq, this.batchSize);
      this.latest = this.snapshotAt(pin.position);
      this.onAdvanced(advance);
    }
    pin.snapshot = this.latest;
    return this.latest;
  }

  private snapshotAt({ host }: Position): Snapshot {
    return new Snapshot(this.ids.state, this.reader, this.cache, this.batchSize, host?.seq);
  }
}

/** Deleting what does not exist changes nothing, and so takes no seq. */
function* withoutIdleDeletions(writes: readonly Write[], snapshot: Snapshot): Task<Write[]> {
  const found = yield* snapshot.lookUp(writes.flatMap(({ id, doc }) => (doc ? [] : id)));
  let next = 0;
  return writes.filter(({ doc }) => doc || found[next++]);
}

export function* lastOfEach(writes: readonly Write[]): Task<readonly Write[]> {
  const [keys, last] = [new TextKeys(), new Map<unknown, Write>()];
  for (let i = 0; i < writes.length; i++) {
    last.set(keys.of(writes[i].id), writes[i]);
    if (i % STEP === STEP - 1) yield;
  }
  return last.size === writes.length ? writes : [...last.values()];
}
