import {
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
import { admit, frozenCopy, isLocalId } from '../documents/admit.js';
import { onClose } from '../on-close.js';
import type { Settings } from '../options.js';
import type { Source } from './source.js';

/** Changes asked for, or ids fetched, in one call. */
const BATCH_SIZE = 1000;

/** The documents among some ids. One that is gone, or cannot be admitted, is `undefined`. */
export type DocsById = Map<string, Doc | undefined>;

export interface HostBatch {
  readonly docs: DocsById;
  readonly seq: Json;
  readonly done: boolean | undefined;
  readonly reset: boolean;
  /** Whether the host gave no documents. `docs` is empty too when all were left out. */
  readonly isEmpty: boolean;
}

/** Calls a `Source`, checks what it answers, and copies it, so that nothing of the host's is kept or frozen. */
export class SourceReader {
  constructor(
    private readonly source: Source,
    private readonly settings: Settings,
    readonly closed: AbortSignal,
  ) {}

  async changes(since: Json | undefined): Promise<HostBatch> {
    const batch = await this.call('changes', () =>
      this.source.changes(since, { limit: BATCH_SIZE, signal: this.closed }),
    );
    if (!Array.isArray(batch?.docs)) throw badSource(`changes must answer { docs: [...], seq }, got ${show(batch)}.`);
    const done = batch.done === undefined ? undefined : Boolean(batch.done);
    const seq = this.copySeq(batch.seq);
    const docs = this.admitInto(new Map(), batch.docs);
    return { docs, seq, done, reset: Boolean(batch.reset), isEmpty: batch.docs.length === 0 };
  }

  async fetch(ids: readonly string[], seq?: Json): Promise<DocsById> {
    const docs: DocsById = new Map();
    const distinct = [...new Set(ids)];
    for (let from = 0; from < distinct.length; from += BATCH_SIZE) {
      const answer = await this.call('fetch', () =>
        this.source.fetch?.(distinct.slice(from, from + BATCH_SIZE), ...(seq === undefined ? [] : [{ seq }])),
      );
      if (!Array.isArray(answer)) throw badSource(`fetch must answer an array of documents, got ${show(answer)}.`);
      this.admitInto(
        docs,
        answer.filter((doc) => doc !== null && doc !== undefined),
      );
    }
    return docs;
  }

  /** Returns a function that stops it, and never throws. */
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

  private async call<T>(method: string, call: () => MaybePromise<T>): Promise<T> {
    throwIfAborted(this.closed);
    let ignoreClose: (() => void) | undefined;
    try {
      return await new Promise<T>((resolve, reject) => {
        ignoreClose = onClose(this.closed, () => reject(this.closed.reason));
        Promise.resolve(call()).then(resolve, reject);
      });
    } catch (thrown) {
      throw failure(thrown, method);
    } finally {
      ignoreClose?.();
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

  private admitInto(docs: DocsById, inputs: readonly unknown[]): DocsById {
    for (const input of inputs) {
      const write = this.admitOrReport(input);
      if (write && !isLocalId(write.id)) docs.set(write.id, write.doc);
    }
    return docs;
  }

  /** A bad document counts as deleted: failing would block every later change, and its old rows would be wrong. */
  private admitOrReport(input: unknown): Write | undefined {
    try {
      return admit(input, this.settings.limits);
    } catch (thrown) {
      const { status, error, reason } = asQueryError(thrown, 'source_error', 'It could not be read');
      const id = isObject(input) && typeof input._id === 'string' ? input._id : undefined;
      this.settings.onError(new QueryError(status, error, `A document of the host is left out. ${reason}`, { id }));
      return id === undefined ? undefined : { id, doc: undefined };
    }
  }
}

function failure(thrown: unknown, method: string): QueryError {
  return asQueryError(thrown, 'source_error', `The source's ${method} failed`);
}

export function badSource(reason: string): QueryError {
  return new QueryError(500, 'source_error', `The source's ${reason}`);
}
