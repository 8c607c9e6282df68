/**
 * The documents in memory, and the feed of their changes.
 *
 * 1. A commit is staged, then stored, then published, one commit at a time. Readers see none of it until the end.
 * 2. An id keeps its slot until its tombstone is swept. Every index forgets a tombstone before its slot is reused.
 * 3. Nothing is swept while a `follow` or a commit is under way, since either may hold slots.
 */

import type { Work } from '../../../base/index.js';
import { andThen, Cache, type Doc, heapLimit, isDesignId } from '../../../base/index.js';
import {
  type Backlog,
  type Change,
  changeOf,
  countLeading,
  type DocumentSnapshot,
  type Feed,
  setAt,
} from '../../../btree/index.js';
import { mergeSort } from '../../../collation/index.js';
import { type Commit, type Contents, type HostState, type Memory, START, type Write } from '../../store/index.js';
import { isLocalId } from './admit.js';
import { IdTree, lookUp } from './id-tree.js';

/** This many of the newest tombstones are spared, so that a stale query still shows a row that was just deleted. */
const SPARED_TOMBSTONES = 1000;
/** A sweep cannot pause, so it stops at this many tombstones, unless commits are larger still. */
const SWEEP_SIZE = 10_000;
/** The log is compacted at this multiple of its least size, which bounds the old documents that it holds. */
const LOG_SLACK = 1.25;
const STEP = 4096;

export interface DocumentsOptions {
  /** Given when a host keeps the documents. Answers with the documents that it has among `ids`. */
  readonly fetch?: (ids: readonly string[]) => Promise<ReadonlyMap<string, Doc | undefined>>;
  /** Must remove these documents' rows from every index. */
  readonly onSweep: (tombstones: readonly Change[]) => void;
}

export class Documents implements Feed, Memory {
  position = START;
  private readonly cache = new Cache(heapLimit() / 4);
  readonly locals = new Map<string, Doc>();
  readonly designs = new Map<string, Doc>();

  private readonly slots = new Map<string, number>();
  private readonly freeSlots: number[] = [];
  /** The latest published change in each slot. */
  private readonly latest: (Change | undefined)[] = [];
  /** Their documents, but for design documents. Once a snapshot has handed this out, the next write copies it. */
  private bodies: (Doc | undefined)[] = [];
  private isBodiesShared = false;
  private readonly byId = new IdTree();
  /** In order of `seq`. It also holds changes that later ones replaced, until it is compacted. */
  private log: Change[] = [];
  /** Oldest first. Some may have been replaced by later changes. */
  private readonly tombstones: Change[] = [];
  private followers = 0;
  private onUnfollowed: (() => void) | undefined;
  private isCommitting = false;
  private frozen: DocumentSnapshot | undefined;

  constructor(private readonly options: DocumentsOptions) {}

  get seq(): number {
    return this.position.seq;
  }

  live(id: string): Change | undefined {
    const change = this.latestOf(id);
    return change?.deleted ? undefined : change;
  }

  /** Numbers the writes that change something. The last write of an id wins. */
  *stage(writes: readonly Write[], host: HostState | undefined): Work<Commit> {
    this.sweep(Math.max(SWEEP_SIZE, 2 * writes.length));
    this.isCommitting = true;
    const changes: Change[] = [];
    const locals: Write[] = [];
    let { seq, lastDeletion } = this.position;
    let count = 0;
    for (const write of writes.length > 1 ? yield* lastOfEach(writes) : writes) {
      if (++count % STEP === 0) yield;
      const { id, doc } = write;
      if (isLocalId(id)) locals.push(write);
      else if (doc || this.live(id)) {
        const kept = this.options.fetch && !isDesignId(id) ? undefined : doc;
        changes.push(changeOf(id, kept, ++seq, this.slotFor(id), !doc));
        if (!doc) lastDeletion = seq;
      }
    }
    return { changes, locals, position: { seq, lastDeletion, host } };
  }

  /** Readers see the whole commit from the last step of this work on. */
  *publish({ changes, locals, position }: Commit): Work<void> {
    yield* this.byId.apply(changes);
    for (const change of changes) this.record(change);
    for (const { id, doc } of locals) setOrDelete(this.locals, id, doc);
    if (this.log.length > LOG_SLACK * this.slots.size) this.log = this.since(0);
    this.position = position;
    this.frozen = undefined;
    this.isCommitting = false;
  }

  /** Takes up what a store held. Nothing may have been committed before. */
  *restore({ changes, leaves, locals, position }: Contents): Work<void> {
    for (const change of changes) {
      this.slots.set(change.id, change.slot);
      this.record(change);
      if (change.slot % STEP === 0) yield;
    }
    if (changes.some(({ seq }, i) => i > 0 && seq < changes[i - 1].seq)) {
      const seqs = changes.map((change) => change.seq);
      const order = yield* mergeSort(seqs.length, (a, b) => seqs[a] - seqs[b]);
      this.log = changes.map((_, i) => changes[order[i]]);
    }
    if (leaves) this.byId.adopt(leaves);
    else yield* this.byId.apply(changes);
    for (const doc of locals) this.locals.set(doc._id, doc);
    this.position = position;
    this.frozen = undefined;
  }

  /** The latest change of each document that changed after `seq`, in order. */
  since(seq: number): Change[] {
    const recent = this.log.slice(countLeading(this.log, (change) => change.seq <= seq));
    // With one change for each id, none has been replaced.
    if (this.log.length === this.slots.size && !this.isCommitting) return recent;
    return recent.filter((change) => this.latest[change.slot] === change);
  }

  snapshot(): DocumentSnapshot {
    this.frozen ??= this.freeze();
    return this.frozen;
  }

  async follow<T>(since: number, read: (backlog: Backlog) => Promise<T>): Promise<T> {
    this.followers++;
    try {
      return await read({ documents: this.snapshot(), changes: this.since(since) });
    } finally {
      if (--this.followers === 0) this.onUnfollowed?.();
      this.sweep(SWEEP_SIZE);
    }
  }

  /** Resolves once no `follow` is under way. It is for the one caller that closes. */
  async unfollowed(): Promise<void> {
    if (this.followers === 0) return;
    await new Promise<void>((resolve) => {
      this.onUnfollowed = resolve;
    });
  }

  private freeze(): DocumentSnapshot {
    const { seq } = this;
    const byId = this.byId.snapshot();
    const find = (id: string): Change | undefined => {
      const change = this.latestOf(id);
      if (change ? change.seq > seq : this.seq > seq) return lookUp(byId, id);
      return change?.deleted ? undefined : change;
    };
    const bySlot = (): (Doc | undefined)[] | undefined => {
      if (this.seq !== seq) return undefined;
      this.isBodiesShared = true;
      return this.bodies;
    };
    const { fetch } = this.options;
    const [from, to] = ['_design/', '_design0'].map((id) => byId.rank((row) => row.id < id));
    const read: DocumentSnapshot['read'] = (rows) =>
      fetch ? fetchHosted(rows.map(({ id }) => id)) : rows.map((row) => row.value as Doc);
    let listed: ReturnType<DocumentSnapshot['segments']> | undefined;
    const segments: DocumentSnapshot['segments'] = () => {
      if (listed) return listed;
      const runs = new Map<number, Change[]>();
      for (const change of byId.slice(0, from).concat(byId.slice(to, byId.size))) {
        if (!runs.has(change.seq >> 10)) runs.set(change.seq >> 10, []);
        (runs.get(change.seq >> 10) as Change[])[change.seq & 1023] = change;
      }
      listed = [...runs]
        .sort(([a], [b]) => a - b)
        .map(([number, run]) => {
          const live = new Array<number>(32).fill(0);
          for (let i = 0; i < run.length; i++) if (run[i]) live[i >> 5] |= 1 << (i & 31);
          const length = Math.min(1024, seq + 1 - number * 1024);
          const all = Array.from({ length }, (_, i) => i);
          const readAt = (positions: readonly number[] = all) =>
            andThen(read(positions.map((i) => run[i]).filter(Boolean)), (docs) => {
              let next = 0;
              return positions.map((i) => run[i] && docs[next++]);
            });
          return { number, length, live, count: run.filter(Boolean).length, read: readAt };
        });
      return listed;
    };
    const shared = {
      seq,
      byId,
      bySlot,
      designs: { from, to },
      coldShare: fetch ? 1 : 0,
      cache: this.cache,
      read,
      segments,
    };
    if (!fetch) return { ...shared, hosted: false, fetch: (ids) => ids.map((id) => find(id)?.value) };
    const fetchHosted = async (ids: readonly string[]): Promise<(Doc | undefined)[]> => {
      const found = ids.map(find);
      const docs = await fetch(ids.filter((_, i) => found[i] && !found[i].value));
      return found.map((change) => change && (change.value ?? docs.get(change.id)));
    };
    return { ...shared, hosted: true, fetch: fetchHosted };
  }

  private latestOf(id: string): Change | undefined {
    const slot = this.slots.get(id);
    return slot === undefined ? undefined : this.latest[slot];
  }

  private slotFor(id: string): number {
    let slot = this.slots.get(id);
    if (slot === undefined) {
      slot = this.freeSlots.pop() ?? this.latest.push(undefined) - 1;
      this.slots.set(id, slot);
    }
    return slot;
  }

  private record(change: Change): void {
    this.latest[change.slot] = change;
    this.log.push(change);
    if (change.deleted) this.tombstones.push(change);
    if (this.isBodiesShared) this.bodies = this.bodies.slice();
    this.isBodiesShared = false;
    if (isDesignId(change.id)) setOrDelete(this.designs, change.id, change.value);
    else if (!this.options.fetch) setAt(this.bodies, change.slot, change.value);
  }

  private sweep(most: number): void {
    if (this.tombstones.length < 2 * SPARED_TOMBSTONES || this.followers > 0 || this.isCommitting) return;
    const oldest = this.tombstones.splice(0, Math.min(most, this.tombstones.length - SPARED_TOMBSTONES));
    const swept = oldest.filter((change) => this.latest[change.slot] === change);
    this.options.onSweep(swept);
    for (const { id, slot } of swept) {
      this.slots.delete(id);
      this.latest[slot] = undefined;
      this.freeSlots.push(slot);
    }
  }
}

function* lastOfEach(writes: readonly Write[]): Work<Iterable<Write>> {
  const last = new Map<string, Write>();
  for (let i = 0; i < writes.length; i++) {
    last.set(writes[i].id, writes[i]);
    if (i % STEP === STEP - 1) yield;
  }
  return last.values();
}

export function setOrDelete<V>(map: Map<string, V>, key: string, value: V | undefined): void {
  if (value === undefined) map.delete(key);
  else map.set(key, value);
}
