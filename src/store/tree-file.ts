/** One tree of an index in a store: its pages, and the leaves of its directory. */
import { andThen, type MaybePromise } from '../../base/index.js';
import { Branch, Page, PageFault, type PageStore, type Saved, Tree, type TreeOptions } from '../../btree/index.js';
import { put, unseal } from './checksum.js';
import { isDamage } from './errors.js';
import type { Put } from './level.js';
import {
  type Columns,
  decodeLeaf,
  decodePage,
  decodeRows,
  encodeLasts,
  encodeLeaf,
  encodePage,
  encodeReductions,
  type Row,
  type SavedReductions,
  withReductions,
} from './page-codec.js';
import type { PageOwner, Pager } from './pager.js';

/** What a manifest says of a tree. */
export interface TreeManifest {
  /** The directory's leaves, in order: their numbers, how many rows each has, and the last of those. */
  readonly leaves: readonly number[];
  readonly sizes: readonly number[];
  readonly lasts: Columns;
  readonly reductions?: SavedReductions;
}

export const manifestOf = (leaves: readonly Branch<Row>[]): TreeManifest => ({
  leaves: leaves.map(({ number }) => number),
  sizes: leaves.map(({ size }) => size),
  lasts: encodeLasts(leaves),
  reductions: encodeReductions(leaves),
});

/** The leaves below a node. No leaf is read from the store. */
export function leavesOf(node: Branch<Row>): Branch<Row>[] {
  const isLeaf = !node.held || node.held[0] instanceof Page;
  return isLeaf ? [node] : (node.children as Branch<Row>[]).flatMap(leavesOf);
}

/** The pages of a leaf, or none if the leaf has not been read. */
export const pagesOf = (leaf: Branch<Row>): readonly Page<Row>[] => (leaf.held ?? []) as readonly Page<Row>[];

/** The numbered records that the trees of one index share. */
export interface Numbering {
  /** The stored pages that this run has written or found in a leaf, and those among them that have left their tree. */
  readonly stored: Set<number>;
  readonly retired: Set<number>;
  nextNumber(): number;
  keyOf(number: number): string;
  prepare(): Promise<void>;
  /** The error for a record that is missing or fails its checksum. */
  damage(cause?: unknown): Error;
}

/** Parsed rows take about this much heap each, and this much more for each character of their page. */
const ROW_BYTES = 110;
const CHARACTER_BYTES = 2;

export class TreeFile implements PageStore<Row>, PageOwner, Saved<Row> {
  readonly tree: Tree<unknown>;
  readonly size: number;
  readonly fanIn: number;

  constructor(
    private readonly pager: Pager,
    private readonly numbering: Numbering,
    private readonly options: TreeOptions,
    private readonly manifest: TreeManifest = manifestOf([]),
  ) {
    this.size = manifest.sizes.reduce((sum, size) => sum + size, 0);
    this.fanIn = pager.fanIn;
    this.tree = new Tree(options.order, pager.shape, this, this);
  }

  leaves(): readonly Branch<Row>[] {
    const { leaves, sizes, lasts, reductions = [0, 0] } = this.manifest;
    const unread = decodeRows(lasts).map((last, i) => this.unreadLeaf(leaves[i], sizes[i], last));
    return withReductions(unread, reductions);
  }

  read(page: Page<Row>, isScan: boolean): readonly Row[] {
    const { pager } = this;
    const load = (): MaybePromise<readonly Row[]> =>
      andThen(this.get(page.number), (text) => {
        const rows = page.rows ?? decodePage(text);
        page.weight = rows.length * ROW_BYTES + text.length * CHARACTER_BYTES;
        pager.keep(page, rows, page.weight, isScan);
        return rows;
      });
    pager.cache.misses++;
    if (pager.records.isSynchronous) return load() as readonly Row[];
    throw new PageFault(async () => {
      page.holds++;
      try {
        await load();
      } catch (thrown) {
        page.holds--;
        throw thrown;
      }
      return () => void page.holds--;
    });
  }

  hit(): void {
    this.pager.cache.hits++;
  }

  add(page: Page<Row>): void {
    if (this.options.isResident) page.holds++;
    this.pager.add({ page, owner: this, bytes: page.weight });
  }

  retire(page: Page<Row>): void {
    page.isRetired = true;
    if (page.number >= 0) this.numbering.retired.add(page.number);
    this.pager.forget(page);
  }

  flushIfFull(): Promise<void> | undefined {
    return this.pager.flushIfFull();
  }

  stage(bytes: number): void {
    this.pager.stage(bytes);
  }

  isCrowded(bytes: number): boolean {
    return this.pager.isCrowded(bytes);
  }

  prepare(): Promise<void> {
    return this.numbering.prepare();
  }

  encode(page: Page<Row>): Put {
    const { numbering, options } = this;
    const rows = page.rows as readonly Row[];
    page.number = numbering.nextNumber();
    numbering.stored.add(page.number);
    // A checkpoint of an earlier snapshot may write a page that has since left its tree.
    if (page.isRetired) numbering.retired.add(page.number);
    if (!page.isInRun) options.summarize?.(page);
    return put(numbering.keyOf(page.number), encodePage(rows, options.dropsValues));
  }

  encodeLeaf(leaf: Branch<Row>): Put {
    leaf.number = this.numbering.nextNumber();
    this.options.summarize?.(leaf);
    return put(this.numbering.keyOf(leaf.number), encodeLeaf(leaf));
  }

  /** A new page that no query has read stays in memory only if the cache has room to spare. */
  onWritten(page: Page<Row>, bytes: number): void {
    const { cache } = this.pager;
    if (this.options.isResident || this.numbering.retired.has(page.number)) return;
    const isWorthRoom = !page.isInRun && !this.options.isSeldomRead && cache.hasRoom(bytes);
    if (page.isUsed || isWorthRoom || !page.evict()) cache.charge(page, bytes);
  }

  /** Takes the tree's pages out of the cache. */
  release(): void {
    this.tree.rollBack();
    this.pager.forgetAll(this);
    for (const page of leavesOf(this.tree.snapshot().root).flatMap(pagesOf)) this.pager.forget(page);
  }

  private unreadLeaf(number: number, size: number, last: Row): Branch<Row> {
    let loading: Promise<string> | undefined;
    let loaded: string | undefined;
    const load = async (): Promise<() => void> => {
      // Readers share one read, since a second could come after a checkpoint has deleted the record.
      loading ??= (this.get(number) as Promise<string>).finally(() => (loading = undefined));
      const text = await loading;
      if (!leaf.held) loaded = text;
      return () => {};
    };
    const read = (): Page<Row>[] => {
      const text = this.pager.records.isSynchronous ? (this.get(number) as string) : loaded;
      if (text === undefined) throw new PageFault(load);
      loaded = undefined;
      const pages = decodeLeaf(JSON.parse(text), this);
      for (const page of pages) this.adopt(page);
      return pages;
    };
    const leaf = new Branch({ size, last, read });
    leaf.number = number;
    return leaf;
  }

  private adopt(page: Page<Row>): void {
    this.numbering.stored.add(page.number);
    if (this.options.isResident) page.holds++;
  }

  /** The checked text of a record. */
  private get(number: number): MaybePromise<string> {
    const { numbering } = this;
    const key = numbering.keyOf(number);
    const fail = (thrown: unknown): never => {
      throw isDamage(thrown) ? numbering.damage(thrown) : thrown;
    };
    const check = ([value]: (string | undefined)[]): string => {
      const text = unseal(key, value);
      if (text === undefined) throw numbering.damage();
      return text;
    };
    let values: ReturnType<Pager['records']['get']>;
    try {
      values = this.pager.records.get([key]);
    } catch (thrown) {
      return fail(thrown);
    }
    return values instanceof Promise ? values.then(check, fail) : check(values);
  }
}
