/** One tree of an index in a store: its pages, and the leaves of its directory. */
import { andThen, type MaybePromise } from '../../base/index.js';
import {
  type Branch,
  type Node,
  type Page,
  PageFault,
  type PageStore,
  type Rows,
  type Saved,
  Tree,
  type TreeOptions,
} from '../../btree/index.js';
import { put, unseal } from './checksum.js';
import { isDamage } from './errors.js';
import type { Put } from './level.js';
import { decodeLeaf, decodePage, encodeLeaf, encodePage, type Row } from './page-codec.js';
import type { PageOwner, Pager } from './pager.js';

/** What a manifest says of a tree. */
export interface TreeManifest {
  readonly size: number;
  /** The numbers of the directory's leaves, in order. */
  readonly leaves: readonly number[];
}

/** The numbered records that the trees of one index share. */
export interface Numbering {
  /** The pages in the store that are known of, and those among them that have left their tree. */
  readonly stored: Set<number>;
  readonly retired: Set<number>;
  nextNumber(): number;
  keyOf(number: number): string;
  prepare(): Promise<void>;
  /** Gives the index up, and returns the error for whoever met the damage. */
  onDamage(cause?: unknown): Error;
}

/** Parsed rows take about this much heap each, and this much more for each character of their page. */
const ROW_BYTES = 110;
const CHARACTER_BYTES = 2;

export class TreeFile implements PageStore<Row>, PageOwner, Saved<Row> {
  readonly tree: Tree<unknown>;
  readonly size: number;
  readonly fanIn: number;
  /** The tree as it was opened, and its leaves once they are read. */
  private readonly opened: Rows<Row>;
  private loaded: readonly Branch<Row>[] | undefined;
  private loading: MaybePromise<void> | undefined;
  /** Pages that left the tree before they were written. A checkpoint of an earlier snapshot may write them yet. */
  private readonly stillborn = new WeakSet<Page<Row>>();

  constructor(
    private readonly pager: Pager,
    private readonly numbering: Numbering,
    private readonly options: TreeOptions,
    private readonly manifest: TreeManifest = { size: 0, leaves: [] },
  ) {
    this.size = manifest.size;
    this.fanIn = pager.fanIn;
    if (manifest.leaves.length === 0) this.loaded = [];
    this.tree = new Tree(options.order, pager.shape, this, this);
    this.opened = this.tree.snapshot();
  }

  leaves(): readonly Branch<Row>[] {
    if (this.loaded) return this.loaded;
    this.loading ??= andThen(this.get(this.manifest.leaves), (texts) => {
      this.loaded = texts.map((text, i) => this.adopt(decodeLeaf(JSON.parse(text), this), this.manifest.leaves[i]));
    });
    if (this.loaded) return this.loaded;
    throw new PageFault(async () => {
      try {
        await this.loading;
      } finally {
        this.loading = undefined;
      }
      return () => {};
    });
  }

  /** The leaves of a snapshot, or `undefined` if it is the tree as opened and has not been read. */
  leavesOf(rows: Rows<Row>): readonly Branch<Row>[] | undefined {
    if (rows === this.opened) return this.loaded;
    let level: readonly Node<Row>[] = [rows.root];
    while (level[0].children?.[0]?.children) level = level.flatMap((node) => node.children ?? []);
    return rows.size > 0 ? (level as Branch<Row>[]) : [];
  }

  read(page: Page<Row>, isScan: boolean): readonly Row[] {
    const { pager } = this;
    const load = (): MaybePromise<readonly Row[]> =>
      andThen(this.get([page.number]), ([text]) => {
        const rows = page.rows ?? decodePage(JSON.parse(text));
        pager.keep(page, rows, rows.length * ROW_BYTES + text.length * CHARACTER_BYTES, isScan);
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

  add(page: Page<Row>, bytes: number): void {
    if (this.options.isResident) page.holds++;
    this.pager.add({ page, owner: this, bytes });
  }

  retire(page: Page<Row>): void {
    if (page.number >= 0) this.numbering.retired.add(page.number);
    else this.stillborn.add(page);
    this.pager.forget(page);
  }

  relieve(): Promise<void> | undefined {
    return this.pager.relieve();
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
    if (this.stillborn.has(page)) numbering.retired.add(page.number);
    // The directory stays in memory, and must not keep a value that may be large.
    page.last = { ...page.last, value: null };
    const summary = page.isInRun || typeof page.reducedBy === 'string' ? undefined : options.summarize?.(rows);
    if (summary) [page.reducedBy, page.reduction] = summary;
    return put(numbering.keyOf(page.number), encodePage(rows, options.dropsValues));
  }

  encodeLeaf(leaf: Branch<Row>): Put {
    leaf.number = this.numbering.nextNumber();
    return put(this.numbering.keyOf(leaf.number), encodeLeaf(leaf));
  }

  /** A page that was only written is not yet known to be wanted, so it pushes no other out. */
  onWritten(page: Page<Row>, bytes: number): void {
    const { cache } = this.pager;
    if (this.options.isResident || this.numbering.retired.has(page.number)) return;
    if (page.isUsed || (!page.isInRun && cache.hasRoom(bytes)) || !page.evict()) cache.charge(page, bytes);
  }

  /** Takes its pages out of the cache. */
  release(): void {
    this.tree.rollBack();
    this.pager.forgetAll(this);
    for (const { children } of this.leavesOf(this.tree.snapshot()) ?? []) {
      for (const page of children) this.pager.forget(page as Page<Row>);
    }
  }

  private adopt(leaf: Branch<Row>, number: number): Branch<Row> {
    leaf.number = number;
    for (const page of leaf.children as readonly Page<Row>[]) {
      this.numbering.stored.add(page.number);
      if (this.options.isResident) page.holds++;
    }
    return leaf;
  }

  /** The checked text of some records. */
  private get(numbers: readonly number[]): MaybePromise<string[]> {
    const { numbering } = this;
    const keys = numbers.map((number) => numbering.keyOf(number));
    const fail = (thrown: unknown): never => {
      throw isDamage(thrown) ? numbering.onDamage(thrown) : thrown;
    };
    const check = (values: (string | undefined)[]): string[] => {
      const texts = values.map((value, i) => unseal(keys[i], value));
      if (texts.includes(undefined)) throw numbering.onDamage();
      return texts as string[];
    };
    let values: ReturnType<Pager['records']['get']>;
    try {
      values = this.pager.records.get(keys);
    } catch (thrown) {
      return fail(thrown);
    }
    return values instanceof Promise ? values.then(check, fail) : check(values);
  }
}
