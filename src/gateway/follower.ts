import { rm } from 'node:fs/promises';
import { abortable, type Cache, type Doc, isObject, type Json, MAX_DEPTH, type QueryError } from '../../base/index.js';
import { type Client, countOf, databaseClient, sourceOf } from '../couchdb/index.js';
import { type CallOptions, type Database, type InternalOptions, open, type Source } from '../engine/index.js';
import type { Answer } from './answer.js';
import { doubtsAfter, isInDoubt } from './doubts.js';
import { Receipts } from './receipts.js';

export interface FollowerOptions {
  /** The database's, with the follower's credentials. */
  readonly url: string;
  readonly path: string;
  readonly cache: Cache;
  /** The server's limit on the output of a reducer. */
  readonly reduceBytes: number;
  /** The heap that one page of the feed may take. */
  readonly answerBytes: () => number;
  readonly onError: (error: QueryError) => void;
  /** The server no longer has the database. */
  readonly onGone: () => void;
}

/** A query, and what it needs built: a design document's views, or with no `designId` the Mango indexes. */
export interface Question {
  readonly designId: string | undefined;
  ask(db: Database, call: CallOptions): Promise<Response>;
}

/** What the engine stores as the follower's place in the feed. */
type FeedState = { readonly feed: Json; readonly doubts: readonly string[] };

const STATUS_MS = 3000;
/** Between queries it catches up this often. To read back each write as it is made would slow a busy server. */
const CATCH_UP_MS = 5000;

/** A copy of one of the server's databases, which knows when it is fit to answer. */
export class Follower {
  answered = 0;
  passedOn = 0;
  lastUsed = performance.now();
  private readonly receipts = new Receipts();
  private readonly db: Promise<Database>;
  private readonly client: Client;
  private feedState: FeedState = { feed: null, doubts: [] };
  /** Whether the feed has more than one batch left to read. */
  private isReading = false;
  private lastError: QueryError | undefined;
  /** The `designId` of each question that was given up on, and that goes on building for those after it. */
  private readonly building = new Set<string | undefined>();
  /** For each question under way, a function that leaves it to the server. */
  private readonly waiting = new Set<() => void>();

  /** It opens once `folderIsFree`. */
  constructor(
    readonly options: FollowerOptions,
    folderIsFree: Promise<unknown>,
  ) {
    const { url, path, cache, reduceBytes, answerBytes, onError } = options;
    this.client = databaseClient(url, 0);
    const source = this.observed(
      sourceOf(url, { retryMs: 0, answerBytes, onClusterRows: this.receipts.onClusterRows }),
    );
    const settings: InternalOptions = {
      source,
      path,
      strict: true,
      cache,
      // A document that the engine refused would be missing from its answers.
      limits: { documentDepth: MAX_DEPTH, documentBytes: Number.MAX_SAFE_INTEGER, reduceBytes },
      onProgress: ({ done, total }) => void (done < total && this.fallBehind()),
      onError,
    };
    this.db = folderIsFree.then(() => open(settings));
    // The source reports its own trouble.
    this.db.then(
      (db) => db.info().catch(() => {}),
      (error) => this.report(error),
    );
  }

  /** A fresh answer, or `undefined` if it would have to wait for a long read of the feed, or for a build. */
  async answerSoon(question: Question, signal: AbortSignal): Promise<Response | undefined> {
    const { designId } = question;
    if (this.isReading || this.building.has(designId)) return undefined;
    const answer = this.answer(question, signal);
    let giveUp = (): void => {};
    const isLate = new Promise<true>((resolve) => {
      giveUp = () => resolve(true);
    });
    this.waiting.add(giveUp);
    const first = await Promise.race([answer, isLate]);
    this.waiting.delete(giveUp);
    if (first !== true) return first;
    this.building.add(designId);
    void answer.then(discard).finally(() => this.building.delete(designId));
    return undefined;
  }

  /** A fresh answer, however long it takes, or `undefined` if the server must give it. That includes every error. */
  async answer({ ask, designId }: Question, signal: AbortSignal): Promise<Response | undefined> {
    const response = await this.db.then((db) => ask(db, { signal })).catch(() => undefined);
    // Only now has the feed been read to its end.
    if (response?.ok && !isInDoubt(this.feedState.doubts, designId)) return response;
    return discard(response);
  }

  /** Hears the server's answer to a write that was passed on. */
  noteWrite(answer: Answer): void {
    this.receipts.collect(answer);
  }

  async status(): Promise<object> {
    const { answered, passedOn, lastError, feedState } = this;
    const info = await this.client.info({ silenceMs: STATUS_MS }).catch(() => undefined);
    const read = isObject(feedState.feed) ? countOf(feedState.feed.since as string) : 0;
    return {
      state: lastError ? 'failing' : this.isReading ? 'reading' : this.building.size > 0 ? 'building' : 'ready',
      ...(lastError && { error: lastError.reason }),
      lag: info ? Math.max(countOf(info.update_seq) - read, 0) : null,
      cache: await this.cacheUse(),
      doubts: feedState.doubts,
      answered,
      passed_on: passedOn,
    };
  }

  async close(): Promise<void> {
    await (await this.db.catch(() => {}))?.close();
  }

  async destroy(): Promise<void> {
    await this.close();
    await rm(this.options.path, { recursive: true, force: true });
  }

  /** `info` waits for the end of the feed, so a follower that is still reading gives null. */
  private async cacheUse(): Promise<object | null> {
    if (this.isReading) return null;
    const info = abortable(
      this.db.then((db) => db.info()),
      AbortSignal.timeout(STATUS_MS),
    );
    return (await info.catch(() => {}))?.cache ?? null;
  }

  /** Wraps `source`, to record how far it has read and which of its documents are in doubt. */
  private observed(source: Source): Source {
    const changes: Source['changes'] = async (since, options) => {
      const from = since as FeedState | undefined;
      try {
        const batch = await this.receipts.read(source, from?.feed, options);
        const doubts = doubtsAfter(from && !batch.reset ? from.doubts : [], batch.docs as Doc[]);
        this.feedState = { feed: batch.seq, doubts };
        this.lastError = undefined;
        this.isReading = !batch.done;
        if (this.isReading) this.fallBehind();
        return { ...batch, seq: this.feedState };
      } catch (thrown) {
        // The next query takes up the reading again.
        this.isReading = false;
        if ((thrown as QueryError).error === 'not_found') this.options.onGone();
        else if (!options.signal.aborted) this.report(thrown as QueryError);
        throw thrown;
      }
    };
    return {
      ...source,
      changes,
      subscribe(onChange) {
        const timer = setInterval(onChange, CATCH_UP_MS);
        return () => clearInterval(timer);
      },
      isPartitioned: (seq) => source.isPartitioned?.((seq as FeedState).feed) === true,
    };
  }

  private fallBehind(): void {
    for (const giveUp of this.waiting) giveUp();
  }

  private report(error: QueryError): void {
    if (error.error !== this.lastError?.error) this.options.onError(error);
    this.lastError = error;
  }
}

/** Lets go of the snapshot that a streamed answer holds. */
async function discard(response: Response | undefined): Promise<undefined> {
  await response?.body?.cancel().catch(() => {});
}
