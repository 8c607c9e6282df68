/**
 * The order of writes in the leader, and what makes those of followers safe.
 *
 * 1. A follower sends a write again when its leader goes without answering. So each is stored with a receipt, in one
 *    batch, and a write whose receipt is there already is skipped.
 * 2. A follower's `modify` runs its function in the follower. It reserves the turn to write while it does, but only
 *    for a time, since the follower may be frozen. A write whose reservation has lapsed is refused, and made afresh.
 */
import { clock, type Doc, type Json, Queue, throwIfAborted } from '../../base/index.js';
import type { CallOptions, Database, UpdateOptions } from '../engine/index.js';
import type { Term } from './election.js';

const RECORD = '_local/mangrove-tabs';

/** A tab, and the number of one of its writes. It sends one at a time, so only its latest can be in doubt. */
export type Receipt = readonly [tab: string, number: number];

/** A receipt as it is stored, with what its write gave. */
type StoredReceipt = readonly [...Receipt, outcome?: unknown];

type ModifyRequest = Parameters<Database['modify']>[0];

export class SharedWrites {
  private readonly turns = new Queue();
  private queued = 0;
  private readonly receipts = new Map<string, StoredReceipt>();
  /** `take` gives the function that ends the turn. */
  private reservation: { readonly tab: string; take(): () => void } | undefined;

  private constructor(
    readonly database: string,
    private readonly engine: Database,
    private readonly term: Term,
  ) {}

  /** `newId` names the database if it has no id yet. */
  static async open(engine: Database, term: Term, newId: string): Promise<SharedWrites> {
    const record = await engine.get(RECORD).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    const writes = new SharedWrites(record?.database ?? newId, engine, term);
    for (const receipt of record?.receipts ?? []) writes.remember(receipt);
    // A store that is full can still be read.
    if (!record?.database) await engine.update([writes.record()]).catch(term.onError);
    return writes;
  }

  /** Starts one of the leader's own writes. They wait only for followers, and so can share a commit. */
  async direct<T>(write: () => Promise<T>): Promise<T> {
    if (this.queued === 0) return write();
    const endTurn = await this.takeTurn();
    try {
      return write();
    } finally {
      endTurn();
    }
  }

  /** Makes a write, unless it has been stored already. `write` commits what `recordOf` gives for its outcome. */
  async once<T>(receipt: Receipt, write: (recordOf: (outcome?: T) => Doc) => Promise<T>): Promise<T> {
    const endTurn = await this.takeTurn();
    try {
      return this.isStored(receipt) ? (this.receipts.get(receipt[0])?.[2] as T) : await this.store(receipt, write);
    } finally {
      endTurn();
    }
  }

  update(receipt: Receipt, docs: readonly Doc[], options: UpdateOptions): Promise<void> {
    return this.once<void>(receipt, (recordOf) => this.engine.update([...docs, recordOf()], options));
  }

  /** Gives the documents that `modify` would be given, and holds up other writes until `commit`, or for `ms`. */
  async reserve(tab: string, request: ModifyRequest, ms: number, call?: CallOptions): Promise<object[]> {
    const endTurn = await this.takeTurn();
    const docs: object[] = [];
    try {
      await this.engine.modify(request, (doc) => void docs.push(doc), call);
      throwIfAborted(this.term.ended);
    } catch (thrown) {
      endTurn();
      throw thrown;
    }
    const cancel = clock.setTimer(() => take()(), ms);
    const take = (): (() => void) => {
      cancel();
      this.reservation = undefined;
      return endTurn;
    };
    this.reservation = { tab, take };
    return docs;
  }

  /** Ends a reservation. Gives `false`, and writes nothing, if it has lapsed or was with an earlier leader. */
  async commit(receipt: Receipt, docs: readonly Doc[]): Promise<boolean> {
    const endTurn = this.reservation?.tab === receipt[0] ? this.reservation.take() : undefined;
    if (endTurn) {
      const write = (recordOf: () => Doc): Promise<void> => this.engine.update([...docs, recordOf()]);
      if (docs.length > 0) await this.store(receipt, write).finally(endTurn);
      else endTurn();
      return true;
    }
    // The same write may be under way, if it was sent before on a link that broke.
    (await this.takeTurn())();
    return docs.length === 0 || this.isStored(receipt);
  }

  /** Lets the writes that wait behind a reservation go on. */
  cancelReservation(): void {
    this.reservation?.take()();
  }

  /** Resolves, in the order of the calls, with the function that ends the turn. */
  private takeTurn(): Promise<() => void> {
    this.queued++;
    return new Promise((begin) => {
      void this.turns.run(() => new Promise<void>((end) => begin(end))).then(() => this.queued--);
    });
  }

  private async store<T>(receipt: Receipt, write: (recordOf: (outcome?: T) => Doc) => Promise<T>): Promise<T> {
    const giving = (outcome?: T): StoredReceipt => (outcome === undefined ? receipt : [...receipt, outcome]);
    const outcome = await write((expected) => this.record(giving(expected)));
    this.remember(giving(outcome));
    return outcome;
  }

  private isStored([tab, number]: Receipt): boolean {
    return this.receipts.get(tab)?.[1] === number;
  }

  private remember(receipt: StoredReceipt): void {
    const [tab] = receipt;
    if (!this.receipts.has(tab)) this.term.whenGone(tab, () => this.receipts.delete(tab));
    this.receipts.set(tab, receipt);
  }

  private record(added?: StoredReceipt): Doc {
    const receipts = new Map(this.receipts);
    if (added) receipts.set(added[0], added);
    return { _id: RECORD, database: this.database, receipts: [...receipts.values()] as Json };
  }
}
