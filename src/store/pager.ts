/** Moves the pages of every tree of one database between its store and the cache. */
import { type Cache, type QueryError, Queue, run, type Work } from '../../base/index.js';
import type { Page, Shape } from '../../btree/index.js';
import type { Put } from './level.js';
import type { Row } from './page-codec.js';
import type { Records } from './records.js';

/** The tree that a page belongs to. */
export interface PageOwner {
  /** Resolves once the store is ready for its pages. */
  prepare(): Promise<void>;
  /** Gives the page its number, and makes its record. */
  encode(page: Page<Row>): Put;
  onWritten(page: Page<Row>, bytes: number): void;
}

export interface Unwritten {
  readonly page: Page<Row>;
  readonly owner: PageOwner;
  readonly bytes: number;
}

type IsWanted = (page: Page<Row>) => boolean;

/** Shares of the cache: for pages that wait to be written, and for edits that wait to be sorted. */
const UNWRITTEN_SHARE = 1 / 8;
const STAGED_SHARE = 1 / 4;
/** Writing more than this at once would hold a query up for long. */
const MAX_UNWRITTEN = 32 * 2 ** 20;
/** Characters in one batch of pages. */
const BATCH_SIZE = 2 * 2 ** 20;
/** About what a merge holds of each run. */
const RUN_BYTES = 128 * 1024;
/** Pages that a scan keeps when the cache has no room for them, since it reads the last few again. */
const SCAN_PAGES = 4;

export class Pager {
  /** Pages that are in a tree, and not yet in the store. */
  private readonly unwritten = new Map<Page<Row>, Unwritten>();
  readonly fanIn: number;
  private unwrittenBytes = 0;
  private stagedBytes = 0;
  private flushing: Promise<void> | undefined;
  private readonly scanned: Page<Row>[] = [];
  private readonly turns = new Queue();

  constructor(
    readonly records: Records,
    readonly cache: Cache,
    readonly shape: Shape,
    private readonly onError: (error: QueryError) => void,
  ) {
    this.fanIn = Math.max(8, Math.floor((cache.capacity * STAGED_SHARE) / RUN_BYTES));
  }

  add(unwritten: Unwritten): void {
    this.unwritten.set(unwritten.page, unwritten);
    this.count(unwritten.bytes);
  }

  /** Stops counting a page that has left its tree. If it was never written, it lasts as long as a snapshot has it. */
  forget(page: Page<Row>): void {
    const unwritten = this.unwritten.get(page);
    if (unwritten && this.unwritten.delete(page)) this.count(-unwritten.bytes);
    else if (page.position >= 0 && page.evict()) this.cache.forget(page);
  }

  /** Forgets the unwritten pages of an index that is gone. */
  forgetAll(owner: PageOwner): void {
    for (const unwritten of this.unwritten.values()) if (unwritten.owner === owner) this.forget(unwritten.page);
  }

  /** Keeps the rows that were read for a page. */
  keep(page: Page<Row>, rows: readonly Row[], bytes: number, isScan: boolean): void {
    page.rows = rows;
    if (page.position >= 0) return;
    if (!isScan || this.cache.hasRoom(bytes)) this.cache.charge(page, bytes);
    else if (this.scanned.push(page) > SCAN_PAGES) this.dropScanned();
  }

  stage(bytes: number): void {
    this.stagedBytes += bytes;
  }

  /** A sorter that holds little is never crowded, or it would write a run for every batch while another holds much. */
  isCrowded(bytes: number): boolean {
    const budget = this.cache.capacity * STAGED_SHARE;
    return this.stagedBytes > budget && bytes > budget / 16 && !this.records.hasFailed;
  }

  /**
   * Writing starts at half the budget, so that the caller can go on working while the disk does. A page that leaves
   * its tree meanwhile is passed over, since the checkpoint that would have deleted it may have begun already.
   */
  flushIfFull(): Promise<void> | undefined {
    const budget = Math.min(this.cache.capacity * UNWRITTEN_SHARE, MAX_UNWRITTEN);
    if (this.unwrittenBytes <= budget / 2 || this.records.hasFailed) return undefined;
    this.flushing ??= this.write([...this.unwritten.values()], (page) => this.unwritten.has(page))
      .catch(this.onError)
      .finally(() => (this.flushing = undefined));
    return this.unwrittenBytes > budget ? this.flushing : undefined;
  }

  /** Resolves once the writes that have been asked for have ended. */
  idle(): Promise<void> {
    return this.write([]);
  }

  /** Writes those of `pages` that are still unwritten, and wanted, when their turn comes. */
  write(pages: readonly Unwritten[], isWanted: IsWanted = () => true): Promise<void> {
    return this.turns.run(async () => {
      const left = pages.filter(({ page }) => page.number < 0);
      for (const owner of new Set(left.map(({ owner }) => owner))) await owner.prepare();
      for (left.reverse(); left.length > 0; ) {
        const batch = await run(takeBatch(left, isWanted));
        if (batch.size > 0) await this.records.writeBehind([...batch.values()]);
        for (const { page, owner, bytes } of batch.keys()) {
          if (this.unwritten.delete(page)) this.count(-bytes);
          owner.onWritten(page, bytes);
        }
      }
    });
  }

  /** What to write for `page`. A page that has left its tree no longer counts against the cache, so it has no bytes. */
  pending(page: Page<Row>, owner: PageOwner): Unwritten {
    return this.unwritten.get(page) ?? { page, owner, bytes: 0 };
  }

  private count(bytes: number): void {
    this.unwrittenBytes += bytes;
    this.cache.reserve(bytes);
  }

  private dropScanned(): void {
    const page = this.scanned.shift() as Page<Row>;
    if (page.position < 0 && !page.evict()) this.cache.charge(page, 0);
  }
}

/** Takes pages off the end of `left`, and gives the records of one batch. */
function* takeBatch(left: Unwritten[], isWanted: IsWanted): Work<Map<Unwritten, Put>> {
  const batch = new Map<Unwritten, Put>();
  for (let size = 0; left.length > 0 && size < BATCH_SIZE; ) {
    const next = left.pop() as Unwritten;
    if (!isWanted(next.page)) continue;
    const record = next.owner.encode(next.page);
    batch.set(next, record);
    size += record.value.length;
    yield;
  }
  return batch;
}
