/**
 * Has the Mango indexes that queries are using take in a small commit while the disk syncs it, when the processor
 * would be idle. Other kinds are left alone: they run users' code, and a stale query must find them as they were.
 */
import type { Task } from '../../../base/index.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { BeginHeadStart, HeadStart } from '../documents/stored-documents.js';
import { CatchUp } from './catch-up.js';
import type { Contents, Index } from './maintained.js';
import type { Maintainer } from './maintainer.js';

/** Entries times indexes. More would take much longer than the sync, and the write would wait for them. */
const MAX_UPDATES = 4;
/** One commit in this many is not published, so an index that no query needs falls behind, and then costs nothing. */
const LEASE = 16;

export function headStarts(maintainer: Maintainer, openedAt: number): BeginHeadStart {
  let count = 0;
  return (seq, entries) => {
    // That an index was current when the store was closed does not show that it is in use now.
    if (seq === openedAt) return undefined;
    const indexes: Index[] = [];
    for (const index of maintainer.indexes) {
      if (index.spec.kind === 'mango' && !index.lock.isHeld && index.contents.isAt(seq)) indexes.push(index);
    }
    if (indexes.length === 0 || indexes.length * entries > MAX_UPDATES) return undefined;
    return new IndexHeadStart(indexes, maintainer, count++ % LEASE > 0);
  };
}

class IndexHeadStart implements HeadStart {
  private readonly contents: readonly Contents[];
  private isStaged = false;

  constructor(
    private readonly indexes: readonly Index[],
    private readonly maintainer: Maintainer,
    private readonly mayPublish: boolean,
  ) {
    this.contents = indexes.map((index) => index.contents);
    for (const { lock } of indexes) lock.acquire();
  }

  *stage(documents: Snapshot): Task<void> {
    // An index that damage has started afresh must first reach the last commit, since this one may yet fail.
    if (this.indexes.some((index, i) => index.contents !== this.contents[i])) return;
    const catchUp = new CatchUp(this.indexes, documents, this.maintainer.optionsFor(undefined));
    for (const contents of this.contents) yield* contents.purge(documents);
    yield* catchUp.stage();
    for (const contents of this.contents) yield* contents.flush();
    this.isStaged = true;
  }

  end(isCommitted: boolean): void {
    if (isCommitted && this.isStaged && this.mayPublish) for (const contents of this.contents) contents.publish();
    for (const { lock } of this.indexes) lock.release();
  }
}
