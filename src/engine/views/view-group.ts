/**
 * Keeps the indexes of views current. Siblings, the views of one design document, are updated together so that each
 * document goes to the sandbox once. When that fails, each goes on alone, and so a bad view fails only its own queries.
 */
import { abortable, type Doc, isDesignId, type Json, throwIfAborted } from '../../../base/index.js';
import type { DocumentSnapshot, RowIndex, Rows } from '../../../btree/index.js';
import { catchUp, type Deriver, type Progress } from '../../../btree/index.js';
import type { CompiledView, Emitted, Mapper, ViewCode } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';

/** A view's rows, and the documents that go with them. */
export interface ViewSnapshot {
  readonly rows: Rows<Emitted>;
  readonly documents: DocumentSnapshot;
  /** The change up to which the rows are current. */
  readonly seq: number;
}

/** A view's index, which outlives edits to its reducer and its siblings. */
export class ViewIndex {
  update: Update | undefined;
  /** Set when an update that it took part in fails, and until it gets through one alone. */
  isSuspect = false;
  isDropped = false;

  constructor(readonly stored: RowIndex<Json>) {}
}

export interface LiveView extends CompiledView {
  readonly group: ViewGroup;
  readonly index: ViewIndex;
}

interface Update {
  readonly members: readonly ViewIndex[];
  /** The change that the feed had reached when the update began. */
  readonly seq: number;
  /** A snapshot for each member. */
  readonly done: Promise<readonly ViewSnapshot[]>;
  readonly stop: AbortController;
  /** The update stops when every query that waited for it has been aborted. */
  waiters: number;
}

export interface GroupHost {
  readonly collection: Collection;
  readonly onProgress: ((progress: Progress) => void) | undefined;
  /** The updates under way, which closing has to stop. */
  readonly updates: Set<Pick<Update, 'stop' | 'done'>>;
}

export class ViewGroup {
  readonly views: readonly LiveView[];

  constructor(
    readonly code: ViewCode,
    indexOf: (view: CompiledView) => ViewIndex,
    private readonly host: GroupHost,
  ) {
    this.views = code.views.map((view) => ({ ...view, group: this, index: indexOf(view) }));
  }

  /** The view with every write made before the call, or `undefined` if it is edited or removed first. */
  async current(view: LiveView, signal?: AbortSignal): Promise<ViewSnapshot | undefined> {
    const { feed, closed } = this.host.collection;
    const { index } = view;
    const needed = feed.seq;
    while (!index.isDropped) {
      throwIfAborted(closed);
      throwIfAborted(signal);
      if (index.stored.seq === feed.seq) return snapshotOf(index, feed.snapshot());
      const update = index.update ?? this.start(view);
      update.waiters++;
      try {
        const snapshot = (await abortable(update.done, signal))[update.members.indexOf(index)];
        if (snapshot.seq >= needed) return snapshot;
      } catch (thrown) {
        // A sibling may be at fault, or a document that has since been fixed.
        if (update.members.length === 1 && update.seq >= needed && !update.stop.signal.aborted) throw thrown;
      } finally {
        if (--update.waiters === 0 && index.update === update) update.stop.abort();
      }
    }
    return undefined;
  }

  private start(view: LiveView): Update {
    const { collection, updates } = this.host;
    const views = view.index.isSuspect ? [view] : this.companyOf(view);
    const members = views.map(({ index }) => index);
    const stop = new AbortController();
    const settle = (hasFailed: boolean): void => {
      updates.delete(update);
      for (const member of members) {
        member.update = undefined;
        if (!stop.signal.aborted) member.isSuspect = hasFailed;
      }
    };
    const done = this.bringUp(views, stop.signal);
    const update: Update = { members, seq: collection.feed.seq, done, stop, waiters: 0 };
    done.then(
      () => settle(false),
      () => settle(true),
    );
    for (const member of members) member.update = update;
    updates.add(update);
    return update;
  }

  /** Siblings that are further behind are left out, so that no query waits for another view's first build. */
  private companyOf(view: LiveView): LiveView[] {
    const { seq } = view.index.stored;
    return this.views.filter(
      ({ index }) => !index.update && !index.isSuspect && !index.isDropped && index.stored.seq >= seq,
    );
  }

  private async bringUp(views: readonly LiveView[], signal: AbortSignal): Promise<ViewSnapshot[]> {
    const { collection, onProgress } = this.host;
    // Code of the caller's runs in an update, and may query. By then the update must be on record.
    await undefined;
    const seqs = [...new Set(views.map(({ index }) => index.stored.seq))];
    return collection.feed.follow(Math.min(...seqs), async (backlog) => {
      for (const seq of seqs) {
        if (seq === backlog.documents.seq) continue;
        const peers = views.filter(({ index }) => index.stored.seq === seq);
        const deriver = deriverOf(this.code.mapper(peers, signal), peers[0].spec.includesDesign);
        const indexes = peers.map(({ index }) => index.stored);
        await catchUp(indexes, backlog, deriver, { signal, onProgress });
      }
      return views.map(({ index }) => snapshotOf(index, backlog.documents));
    });
  }
}

export function snapshotOf({ stored }: ViewIndex, documents: DocumentSnapshot): ViewSnapshot {
  return { rows: stored.rows, documents, seq: stored.seq };
}

const idOf = (doc: Doc): string => doc._id;

function deriverOf({ map, batchSize, pipelineDepth }: Mapper, includesDesign: boolean): Deriver<Json> {
  async function withoutDesigns(docs: readonly Doc[]): ReturnType<Mapper['map']> {
    const seen = docs.filter((doc) => !isDesignId(doc._id));
    return (await map(seen, seen.map(idOf))).map((rows) => {
      let next = 0;
      return docs.map((doc) => (isDesignId(doc._id) ? undefined : rows[next++]));
    });
  }
  return {
    batchSize,
    pipelineDepth,
    derive(docs) {
      const ids = docs.map(idOf);
      return includesDesign || !ids.some(isDesignId) ? map(docs, ids) : withoutDesigns(docs);
    },
  };
}
