import {
  abortable,
  asQueryError,
  type Doc,
  isObject,
  type Json,
  type MaybePromise,
  messageOf,
  QueryError,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import type { Write } from '../../store/index.js';
import { admit, frozenCopy, isLocalId } from '../api/admit.js';
import type { Settings } from '../api/options.js';
import type { Source } from '../api/source.js';

/** The most ids fetched in one call. */
const FETCH_SIZE = 1000;

/** A host's document that cannot be admitted counts as deleted: to fail would block every later change. */
export interface HostWrite extends Write {
  readonly isLeftOut?: boolean;
}

export interface HostBatch {
  /** The last change of each id. */
  readonly writes: ReadonlyMap<string, HostWrite>;
  readonly seq: Json;
  readonly done: boolean | undefined;
  readonly reset: boolean;
  /** Whether the host gave no documents. `writes` is empty too when all of them were local. */
  readonly isEmpty: boolean;
}

/** Calls a `Source`, checks what it answers, and copies it, so that nothing of the host's is kept or frozen. */
export class SourceReader {
  constructor(
    readonly source: Source,
    private readonly settings: Settings,
    private readonly closed: AbortSignal,
  ) {}

  async changes(since: Json | undefined, limit: number): Promise<HostBatch> {
    const batch = await this.call('changes', () => this.source.changes(since, { limit, signal: this.closed }));
    if (!Array.isArray(batch?.docs)) throw badSource(`changes must answer { docs: [...], seq }, got ${show(batch)}.`);
    const done = batch.done === undefined ? undefined : Boolean(batch.done);
    const seq = this.copySeq(batch.seq);
    return {
      writes: this.admitAll(batch.docs),
      seq,
      done,
      reset: Boolean(batch.reset),
      isEmpty: batch.docs.length === 0,
    };
  }

  async fetch(ids: readonly string[], seq: Json | undefined): Promise<Map<string, Doc | undefined>> {
    const docs = new Map<string, Doc | undefined>();
    const distinct = [...new Set(ids)];
    for (let from = 0; from < distinct.length; from += FETCH_SIZE) {
      const answer = await this.call('fetch', () =>
        this.source.fetch?.(distinct.slice(from, from + FETCH_SIZE), ...(seq === undefined ? [] : [{ seq }])),
      );
      if (!Array.isArray(answer)) throw badSource(`fetch must answer an array of documents, got ${show(answer)}.`);
      const given = answer.filter((doc) => doc !== null && doc !== undefined);
      for (const [id, { doc }] of this.admitAll(given)) docs.set(id, doc);
    }
    return docs;
  }

  /** The host gets a copy, which it may keep or edit. */
  async putDesign(design: Doc): Promise<void> {
    await this.call('putDesign', () => this.source.putDesign?.(JSON.parse(JSON.stringify(design))));
  }

  /** Returns a function that stops the subscription, and that never throws. */
  subscribe(onChange: () => void): () => void {
    let stop: (() => void) | undefined;
    try {
      stop = this.source.subscribe?.(onChange);
    } catch (thrown) {
      throw failure(thrown, 'subscribe');
    }
    return () => {
      try {
        stop?.();
      } catch (thrown) {
        this.settings.onError(failure(thrown, 'unsubscribe'));
      }
    };
  }

  /** A host that hangs must not hold up `close`. */
  private call<T>(method: string, call: () => MaybePromise<T>): MaybePromise<T> {
    throwIfAborted(this.closed);
    const fail = (thrown: unknown): never => {
      throw failure(thrown, method);
    };
    try {
      const answer = call();
      const isPending = typeof (answer as PromiseLike<T> | undefined)?.then === 'function';
      return isPending ? abortable(Promise.resolve(answer).catch(fail), this.closed) : answer;
    } catch (thrown) {
      return fail(thrown);
    }
  }

  private copySeq(seq: unknown): Json {
    let why = `got ${show(seq)}.`;
    try {
      if (seq !== undefined) return frozenCopy(seq, this.settings.limits);
    } catch (thrown) {
      why = messageOf(thrown);
    }
    throw badSource(`changes must answer with a seq that is JSON: ${why}`);
  }

  private admitAll(inputs: readonly unknown[]): Map<string, HostWrite> {
    const writes = new Map<string, HostWrite>();
    for (const input of inputs) {
      const write = this.admitOrReport(input);
      if (write && !isLocalId(write.id)) writes.set(write.id, write);
    }
    return writes;
  }

  private admitOrReport(input: unknown): HostWrite | undefined {
    try {
      return admit(input, this.settings.limits, this.settings.convertsValues);
    } catch (thrown) {
      const { _id, _deleted } = isObject(input) ? input : { _id: undefined, _deleted: undefined };
      const id = typeof _id === 'string' ? _id : undefined;
      if (id !== undefined && _deleted === true) return { id, doc: undefined };
      const { status, error, reason } = asQueryError(thrown, 'source_error', 'It could not be read');
      this.settings.onError(new QueryError(status, error, `A document of the host is left out. ${reason}`, { id }));
      return id === undefined ? undefined : { id, doc: undefined, isLeftOut: true };
    }
  }
}

function failure(thrown: unknown, method: string): QueryError {
  return asQueryError(thrown, 'source_error', `The source's ${method} failed`);
}

export function badSource(reason: string): QueryError {
  return new QueryError(500, 'source_error', `The source's ${reason}`);
}
