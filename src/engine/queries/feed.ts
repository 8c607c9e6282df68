/** The changes feed: the log's current entries, each document once, in the order of their last write. */
import type { Doc, Task } from '../../../base/index.js';
import {
  abortable,
  BATCH_BYTES,
  Budget,
  badRequest,
  finishPaced,
  onAbort,
  Pacer,
  QueryError,
  show,
  throwIfAborted,
  wait,
  weightOf,
} from '../../../base/index.js';
import type { IndexRow } from '../../../btree/index.js';
import {
  compileClause,
  type ModeContext,
  NO_LIMIT,
  parseQuery,
  type Query,
  visitCandidates,
} from '../../../mango/index.js';
import type { ChangeRow, ChangeSeq, ChangesOptions, ChangesResponse } from '../api/changes.js';
import { endingWith } from '../api/streams.js';
import type { Core } from '../core/core.js';
import { SeqSet } from '../documents/segments.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Finder } from '../mango/finder.js';

type Signal = AbortSignal | undefined;

/**
 * A reader has every change up to `seq`. One that began at the beginning needs no tombstone from before `began`,
 * the seq of its first snapshot, since it was never given those documents.
 */
interface FeedPosition {
  readonly seq: number;
  readonly began: number;
}

/** A checked request for one page. The page also ends once its rows hold `maxBytes`. */
interface PageRequest extends Omit<ChangesOptions, 'selector'> {
  readonly query: Query | undefined;
  readonly maxBytes?: number;
  /** Whether the selector asks about more than `_id` and `_deleted`. */
  readonly readsFields?: boolean;
}

/** Fewer new changes than this are read sooner than an index is brought up to date. */
const FEW = 64;
/** What reading an index row costs, in documents read. */
const ROW_COST = 0.1;
const ROW_BYTES = 200;

export class Feed {
  /** With a host, every seq has this mark, so that one of the host's own can never be taken for it. */
  private readonly mark: string;

  constructor(
    private readonly core: Core,
    private readonly finder: Finder,
  ) {
    this.mark = core.follower ? 'm' : '';
  }

  changes(options: ChangesOptions, signal: Signal, maxBytes?: number): Promise<ChangesResponse<Doc>> {
    return this.page({ ...this.parse(options), maxBytes }, signal);
  }

  /** Gives each change as it is made, until the stream is ended or the database closes. */
  follow(options: ChangesOptions, given: Signal): AsyncIterableIterator<ChangeRow<Doc>> {
    const request = { ...this.parse(options), maxBytes: BATCH_BYTES };
    // "now" is the moment of this call, though nothing else is read until the first row is asked for.
    const now = request.since === 'now' ? this.page({ since: 'now', query: undefined }, given) : undefined;
    now?.catch(() => {});
    return endingWith(given, (signal) => this.rows(request, now, signal));
  }

  private parse({ selector, doc_ids, ...rest }: ChangesOptions): PageRequest {
    const query = selector && parseQuery({ selector }, this.core.settings, NO_LIMIT);
    const readsFields = Object.keys(selector ?? {}).some((field) => field !== '_id' && field !== '_deleted');
    return { ...rest, doc_ids: doc_ids?.slice(), query, readsFields };
  }

  private async *rows(
    request: PageRequest,
    now: Promise<ChangesResponse<Doc>> | undefined,
    signal: AbortSignal,
  ): AsyncGenerator<ChangeRow<Doc>> {
    const { documents, closed } = this.core;
    let isBehind = true;
    let wake = (): void => {};
    const hear = (): void => {
      isBehind = true;
      wake();
    };
    documents.listeners.add(hear);
    const ignoreClose = onAbort(closed, hear);
    try {
      for (let since = now ? (await now).last_seq : request.since; !closed.aborted; ) {
        if (!isBehind) {
          await abortable(new Promise<void>((resolve) => (wake = resolve)), signal);
          continue;
        }
        isBehind = false;
        const { results, last_seq, pending } = await this.page({ ...request, since }, signal);
        since = last_seq;
        isBehind ||= pending > 0;
        for (const row of results) {
          yield row;
          throwIfAborted(signal);
        }
      }
    } catch (thrown) {
      if (!closed.aborted) throw thrown;
    } finally {
      documents.listeners.delete(hear);
      ignoreClose();
    }
  }

  private page(request: PageRequest, signal: Signal): Promise<ChangesResponse<Doc>> {
    const { core } = this;
    const { query, doc_ids, since = 0, descending } = request;
    const position = since === 'now' ? undefined : this.positionOf(since);
    const answer = (snapshot: Snapshot, context?: ModeContext): Promise<ChangesResponse<Doc>> =>
      finishPaced(this.answer(request, snapshot, context), new Pacer(signal));
    return core.read({ signal }, () => {
      const backlog = descending ? core.documents.seq : position ? core.documents.seq - position.seq : 0;
      if (!query || doc_ids || backlog <= FEW) return { indexes: [], answer: (snapshot) => answer(snapshot) };
      return this.finder.plan(query, signal, { fromIndexes: (context, snapshot) => answer(snapshot, context) });
    });
  }

  private *answer(
    request: PageRequest,
    snapshot: Snapshot,
    context: ModeContext | undefined,
  ): Task<ChangesResponse<Doc>> {
    const { since = 0, limit = NO_LIMIT, maxBytes = NO_LIMIT, descending, doc_ids, include_docs, query } = request;
    // A crash would give the seqs that the store lacks to other changes, and a reader who had them would skip those.
    yield* wait(this.core.home.flush?.());
    const from = this.startOf(descending ? 0 : since, snapshot);
    const seqAt = (seq: number): ChangeSeq => this.seqOf(seq, seq < snapshot.state.horizon ? from.began : undefined);
    const chosen = doc_ids
      ? yield* seqsOfIds(doc_ids, from.seq, snapshot)
      : query && context && (yield* seqsFromIndex(query, context, from.seq, limit, snapshot));
    const passes = query ? compileClause(query.selector, this.core.settings) : () => true;
    // The fields of a host's deletion are not kept, so a selector that reads them might have matched.
    const passesDeletions = snapshot.isHosted && request.readsFields;
    const matches = (entry: Doc): boolean => (passesDeletions && entry._deleted === true) || passes(entry);
    const budget = new Budget('The answer', 'Give changes a limit, and ask again from last_seq.');
    const results: ChangeRow<Doc>[] = [];
    const isFull = (): boolean => results.length >= limit || budget.bytes >= maxBytes;
    let last = from.seq;
    for (const run of inOrder(chosen ?? snapshot.currentAfter(from.seq, descending), descending)) {
      for (let at = 0, size = 0; at < run.length && !isFull(); at += size) {
        size = Math.min(snapshot.batchSize, query ? Math.max(limit, FEW) : limit - results.length);
        const seqs = run.slice(at, at + size);
        const entries = yield* wait(snapshot.readEntries(seqs));
        for (let i = 0; i < seqs.length && !isFull(); i++) {
          const entry = entries[i];
          last = seqs[i];
          if (!entry || !matches(entry)) continue;
          const isHeldAnyway = snapshot.isInMemory && maxBytes === NO_LIMIT;
          budget.charge(ROW_BYTES + (include_docs && !isHeldAnyway ? weightOf(entry) : 0));
          results.push(rowOf(entry, seqAt(last), include_docs));
        }
        yield;
      }
      if (isFull()) break;
    }
    if (!descending) {
      return {
        results,
        last_seq: seqAt(isFull() ? last : snapshot.seq),
        pending: isFull() ? snapshot.countAfter(last) : 0,
      };
    }
    const below = last === from.seq ? snapshot.seq : last - 1;
    return {
      results,
      last_seq: seqAt(last),
      pending: isFull() ? snapshot.countAfter(0) - snapshot.countAfter(below) : 0,
    };
  }

  private seqOf(seq: number, began: number | undefined): ChangeSeq {
    const rest = `${this.mark}${began ?? ''}`;
    return seq === 0 || rest === '' ? seq : `${seq}-${rest}`;
  }

  private positionOf(since: ChangeSeq): FeedPosition {
    const [, seq, mark = '', began = 0] = /^(\d{1,15})(?:-(m?)(\d{1,15})?)?$/.exec(`${since}`) ?? [];
    if (seq && (mark === this.mark || Number(seq) === 0)) return { seq: Number(seq), began: Number(began) };
    if (!this.mark)
      throw badRequest('bad_request', `since must be a seq that changes gave, or "now", got ${show(since)}.`);
    throw expired(
      since,
      "is not a seq that changes gave. With a source, update_seq is the host's, and means nothing here",
    );
  }

  private startOf(since: ChangeSeq, { seq: now, state }: Snapshot): FeedPosition {
    const position = since === 'now' ? { seq: now, began: 0 } : this.positionOf(since);
    if (position.seq === 0) return { seq: 0, began: now };
    const known = Math.max(position.seq, position.began);
    if (known > now) throw expired(since, 'is ahead of this database, which may have been replaced or restored');
    if (known < state.horizon)
      throw expired(since, 'is older than the deletions that are remembered (see limits.tombstones)');
    return position;
  }
}

function expired(since: ChangeSeq, why: string): QueryError {
  const cure = 'Start again from 0, and drop whatever does not come again.';
  return new QueryError(410, 'since_expired', `The since ${show(since)} ${why}. ${cure}`);
}

function* inOrder(seqs: SeqSet | Iterable<number[]>, descending: boolean | undefined): Generator<number[]> {
  for (const run of seqs instanceof SeqSet ? seqs.batches(descending) : seqs) yield descending ? run.reverse() : run;
}

function rowOf(entry: Doc, seq: ChangeSeq, includeDocs: boolean | undefined): ChangeRow<Doc> {
  const row: ChangeRow<Doc> = {
    seq,
    id: entry._id,
    changes: typeof entry._rev === 'string' ? [{ rev: entry._rev }] : [],
  };
  if (entry._deleted) row.deleted = true;
  if (includeDocs) row.doc = entry;
  return row;
}

function* seqsOfIds(ids: readonly string[], since: number, snapshot: Snapshot): Task<SeqSet> {
  const seqs = new SeqSet();
  for (const among of [snapshot.byId, snapshot.tombstones]) {
    for (const row of yield* snapshot.lookUp(ids, among)) if (row && row.seq > since) seqs.add(row.seq);
  }
  return seqs;
}

/** The entries that may match, if an index finds them with less reading than the log would. */
function* seqsFromIndex(
  query: Query,
  context: ModeContext,
  since: number,
  limit: number,
  snapshot: Snapshot,
): Task<SeqSet | undefined> {
  const { byId, designs, tombstones } = snapshot;
  const backlog = snapshot.countAfter(since);
  const share = backlog / Math.max(byId.size, backlog, 1);
  const isWorthIt = (count: number): boolean =>
    (count + tombstones.size) * ROW_COST + Math.min(limit, count * share) <
    Math.min(backlog, (limit * backlog) / Math.max(count * share, 1));
  const seqs = new SeqSet();
  const add = (rows: readonly unknown[]): void => {
    for (const { seq } of rows as readonly IndexRow[]) if (seq > since) seqs.add(seq);
  };
  if (!(yield* visitCandidates(query, context, isWorthIt, add))) return undefined;
  // No index has design documents or tombstones.
  add(yield* byId.read(designs.from, designs.to));
  add(yield* tombstones.read(0, tombstones.size));
  return seqs;
}
