/** The changes feed: the log's current entries, each document once, in the order of their last write. */
import type { Doc, Task } from '../../../base/index.js';
import {
  abortable,
  badRequest,
  finishPaced,
  HeapGuard,
  Pacer,
  QueryError,
  show,
  throwIfAborted,
  wait,
} from '../../../base/index.js';
import type { IndexRow } from '../../../btree/index.js';
import {
  compileClause,
  type ModeContext,
  mayServe,
  NO_LIMIT,
  type Query,
  requiresOtherThan,
  visitCandidates,
} from '../../../mango/index.js';
import { type Collection, NO_INDEXES } from '../collection.js';
import { SeqSet } from '../documents/segments.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Finder } from '../mango/finder.js';
import { onClose } from '../on-close.js';
import type { Settings } from '../options.js';
import type { ChangeRow, ChangeSeq, ChangesOptions, ChangesResponse } from './types.js';

/**
 * A reader has every change up to `seq`. One that began at the beginning needs no tombstone from before `began`,
 * the seq of its first snapshot, since it was never given those documents.
 */
interface FeedPosition {
  readonly seq: number;
  readonly began: number;
}

/** Fewer new changes than this are read sooner than an index is brought up to date. */
const FEW = 64;
/** What reading an index row costs, in documents read. */
const ROW_COST = 0.1;
const FOLLOW_BATCH = 1000;

export class Feed {
  constructor(
    private readonly collection: Collection,
    private readonly finder: Finder,
    private readonly settings: Settings,
  ) {}

  async changes(options: ChangesOptions, signal: AbortSignal | undefined): Promise<ChangesResponse<Doc>> {
    const query = options.selector && this.finder.parse({ selector: options.selector }, NO_LIMIT);
    const isFar = options.since !== 'now' && this.collection.documents.seq - positionOf(options.since ?? 0).seq > FEW;
    const answer = (documents: Snapshot, context?: ModeContext): Promise<ChangesResponse<Doc>> =>
      finishPaced(this.answer(options, query, documents, context), new Pacer(signal));
    if (!query || options.doc_ids || !(isFar || this.collection.host)) {
      return this.collection.read({ ...NO_INDEXES, signal }, ({ pin }) => answer(pin.documents));
    }
    return this.finder.run(query, { signal }, mayServe(query), (context) =>
      answer(context.catalog.documents as Snapshot, context),
    );
  }

  /** Gives each change as it is made, until `signal` aborts or the database closes. */
  async *follow(options: ChangesOptions, signal: AbortSignal): AsyncGenerator<ChangeRow<Doc>> {
    const { collection } = this;
    let isBehind = true;
    let wake = (): void => {};
    const stop = collection.onCommit(() => {
      isBehind = true;
      wake();
    });
    const ignoreClose = onClose(collection.closed, () => wake());
    try {
      for (let { since } = options; !collection.closed.aborted; ) {
        if (!isBehind) await abortable(new Promise<void>((resolve) => (wake = resolve)), signal);
        else {
          isBehind = false;
          const { results, last_seq, pending } = await this.changes({ ...options, since, limit: FOLLOW_BATCH }, signal);
          [since, isBehind] = [last_seq, isBehind || pending > 0];
          for (const row of results) {
            yield row;
            throwIfAborted(signal);
          }
        }
      }
    } catch (thrown) {
      if (!collection.closed.aborted) throw thrown;
    } finally {
      stop();
      ignoreClose();
    }
  }

  private *answer(
    { since = 0, limit = NO_LIMIT, descending, doc_ids, include_docs }: ChangesOptions,
    query: Query | undefined,
    documents: Snapshot,
    context: ModeContext | undefined,
  ): Task<ChangesResponse<Doc>> {
    const from = startOf(since, documents);
    const seqAt = (seq: number): ChangeSeq => (seq > 0 && seq < documents.state.horizon ? `${seq}-${from.began}` : seq);
    const chosen = doc_ids
      ? yield* seqsOfIds(doc_ids, from.seq, documents)
      : query && context && (yield* seqsFromIndex(query, context, from.seq, limit, documents));
    const matches = query ? compileClause(query.selector, this.settings) : () => true;
    const guard = new HeapGuard('The answer', 'Give changes a limit, and ask again from last_seq.');
    const results: ChangeRow<Doc>[] = [];
    let last = from.seq;
    for (const run of inOrder(chosen ?? documents.currentAfter(from.seq, descending), descending)) {
      for (let at = 0, size = 0; at < run.length && results.length < limit; at += size) {
        size = Math.min(documents.batchSize, query ? Math.max(limit, FEW) : limit - results.length);
        const seqs = run.slice(at, at + size);
        const entries = yield* wait(documents.readEntries(seqs));
        for (let i = 0; i < seqs.length && results.length < limit; i++) {
          const entry = entries[i];
          last = seqs[i];
          if (entry && matches(entry)) results.push(rowOf(entry, seqAt(last), include_docs));
        }
        yield guard.check();
      }
      if (results.length === limit) break;
    }
    const isCut = results.length === limit;
    if (!descending)
      return {
        results,
        last_seq: seqAt(isCut ? last : documents.seq),
        pending: isCut ? documents.countAfter(last) : 0,
      };
    const below = last === from.seq ? documents.seq : last - 1;
    return {
      results,
      last_seq: seqAt(last),
      pending: isCut ? documents.countAfter(from.seq) - documents.countAfter(below) : 0,
    };
  }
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

function positionOf(since: ChangeSeq): FeedPosition {
  const [, seq, began = 0] = /^(\d{1,15})(?:-(\d{1,15}))?$/.exec(`${since}`) ?? [];
  if (seq) return { seq: Number(seq), began: Number(began) };
  throw badRequest('bad_request', `since must be a seq that changes gave, or "now", got ${show(since)}.`);
}

function startOf(since: ChangeSeq, { seq: now, state }: Snapshot): FeedPosition {
  const position = since === 'now' ? { seq: now, began: 0 } : positionOf(since);
  if (position.seq === 0) return { seq: 0, began: now };
  const known = Math.max(position.seq, position.began);
  if (known >= state.horizon && known <= now) return position;
  const why =
    known > now
      ? 'is ahead of this database, which may have been replaced or restored'
      : 'is older than the deletions that are remembered (see limits.tombstones)';
  const cure = 'Start again from 0, and drop whatever does not come again.';
  throw new QueryError(410, 'since_expired', `The since ${show(since)} ${why}. ${cure}`);
}

function* seqsOfIds(ids: readonly string[], since: number, documents: Snapshot): Task<SeqSet> {
  const seqs = new SeqSet();
  for (const among of [documents.byId, documents.state.tombstones]) {
    for (const row of yield* documents.lookUp(ids, among)) if (row && row.seq > since) seqs.add(row.seq);
  }
  return seqs;
}

/** The entries that may match, if an index finds them with less reading than the log would. */
function* seqsFromIndex(
  query: Query,
  context: ModeContext,
  since: number,
  limit: number,
  documents: Snapshot,
): Task<SeqSet | undefined> {
  const backlog = documents.countAfter(since);
  const share = backlog / Math.max(documents.byId.size, backlog, 1);
  const isWorthIt = (count: number): boolean =>
    count * ROW_COST + Math.min(limit, count * share) <
    Math.min(backlog, (limit * backlog) / Math.max(count * share, 1));
  const seqs = new SeqSet();
  const add = (rows: readonly unknown[]): void => {
    for (const { seq } of rows as readonly IndexRow[]) if (seq > since) seqs.add(seq);
  };
  if (!(yield* visitCandidates(query, context, isWorthIt, add))) return undefined;
  // No index has design documents or tombstones.
  const { byId, designs, state } = documents;
  add(yield* byId.read(designs.from, designs.to));
  if (!requiresOtherThan(query.selector, ['_id', '_deleted']))
    add(yield* state.tombstones.read(0, state.tombstones.size));
  return seqs;
}
