/**
 * One index in a store: numbered pages, and a manifest that says which of them make up its trees.
 *
 * 1. A page is never edited, and no number is used twice.
 * 2. Pages may be written at any time. They count once a manifest that lists them is written, which comes after.
 * 3. A page is deleted once no manifest lists it, and every query that began while one might have has ended.
 * 4. A manifest names the other pages below `nextNumber`, so that what a crash leaves behind can be deleted.
 */
import type { Json } from '../../base/index.js';
import type { Rows, Tree, TreeOpener, TreeOptions } from '../../btree/index.js';
import { put } from './checksum.js';
import { DamagedIndex } from './damage.js';
import { del, digits, type Operation, startingWith } from './level.js';
import type { Row } from './page-codec.js';
import type { Pager } from './pager.js';
import type { Signature } from './signature.js';
import { leavesOf, manifestOf, type Numbering, pagesOf, TreeFile, type TreeManifest } from './tree-file.js';

/**
 * Manifest keys sort next to page keys. If the log's keys lay between them, LevelDB would rewrite the whole log each
 * time it compacted a checkpoint.
 */
export const MANIFEST_PREFIX = 'state:';
export const PAGE_PREFIX = 'rows:';

export const pageKeyOf = (serial: number, number: number): string => `${PAGE_PREFIX}${serial}:${digits(number)}`;

/** The kind of an index that no later run can use. */
export const TRANSIENT = 'transient';

export interface IndexIdentity {
  readonly kind: string;
  readonly name: string;
  readonly signature: Signature;
}

/** What an index says of itself. Every header has the seq that it has reached. */
export type Header = { readonly seq: number; readonly [field: string]: Json };

export interface Manifest extends IndexIdentity {
  /** It is absent until the first checkpoint. */
  readonly header?: Header;
  readonly trees: Readonly<Record<string, TreeManifest>>;
  readonly nextNumber: number;
  readonly garbage: readonly number[];
}

/** What an index file needs of the database that is using it. */
export interface Hooks {
  /** Gives a function that tells whether the queries that are under way now have all ended. */
  barrier(): () => boolean;
  /** Asks for a checkpoint, soon. */
  schedule(): void;
}

export class IndexFile implements Numbering {
  readonly stored = new Set<number>();
  readonly retired = new Set<number>();
  /** Set once the index is dropped. It tells whether the queries that may read the index have all ended. */
  isFree: (() => boolean) | undefined;

  private readonly trees = new Map<string, TreeFile>();
  private manifest: Manifest;
  private count: number;
  private prepared: Promise<void> | undefined;
  /** What the next checkpoint is to save. */
  private published: { header: Header; rows: Map<string, Rows<Row>> } | undefined;
  /** Pages that no manifest lists, and when each batch of them may be deleted. */
  private unlisted: { numbers: readonly number[]; isFree: () => boolean }[] = [];

  /** `saved` is the manifest in the store, if there is one. */
  constructor(
    readonly serial: number,
    readonly identity: IndexIdentity,
    private readonly pager: Pager,
    private readonly hooks: Hooks,
    private readonly saved?: Manifest,
  ) {
    this.manifest = saved ?? { ...identity, trees: {}, nextNumber: 0, garbage: [] };
    this.count = this.manifest.nextNumber;
    if (this.manifest.garbage.length > 0) this.unlisted.push({ numbers: this.manifest.garbage, isFree: () => true });
  }

  /** The header of the latest checkpoint. */
  get header(): Header | undefined {
    return this.manifest.header;
  }

  /** The seqs of the latest checkpoint and of the next one, if one is waiting. A first one starts from minus infinity. */
  get unsaved(): { readonly from: number; readonly to: number } | undefined {
    return this.published && { from: this.header?.seq ?? Number.NEGATIVE_INFINITY, to: this.published.header.seq };
  }

  get hasGarbage(): boolean {
    return this.unlisted.length > 0;
  }

  readonly openTree: TreeOpener = <V>(name: string, options: TreeOptions) => {
    const file = this.trees.get(name) ?? new TreeFile(this.pager, this, options, this.manifest.trees[name]);
    this.trees.set(name, file);
    return file.tree as Tree<V>;
  };

  /** Has the trees, as they are now, saved by the next checkpoint. */
  publish(header: Header): void {
    // Until the cache has pushed some of its pages out, there is no reason to write any.
    if (this.identity.kind === TRANSIENT && !this.prepared) return;
    const rows = new Map<string, Rows<Row>>();
    for (const [name, { tree }] of this.trees) rows.set(name, tree.snapshot());
    this.published = { header, rows };
    this.hooks.schedule();
  }

  /** Has its records deleted, once the queries that may read them have ended. */
  drop(): void {
    this.isFree ??= this.hooks.barrier();
    this.hooks.schedule();
  }

  /** Takes what was last published, and returns the function that saves it. */
  capture(): () => Promise<void> {
    const { published } = this;
    this.published = undefined;
    if (!published) return () => this.collect();
    const trees = [...published.rows].map(([name, { root }]) => ({
      name,
      file: this.trees.get(name) as TreeFile,
      leaves: leavesOf(root),
    }));
    const pages = trees.flatMap(({ leaves }) => leaves.flatMap(pagesOf));
    const listed = new Set(pages.map((page) => page.number));
    const numbers = [...this.retired].filter((number) => !listed.has(number));
    for (const number of numbers) this.retired.delete(number);
    const batch = { numbers, isFree: this.hooks.barrier() };
    // Reading a leaf later adds its pages to `stored` but not to `pages`, and they must not be taken for garbage.
    const [known, firstNew] = [[...this.stored], this.count];

    return async () => {
      const unwritten = trees.flatMap(({ file, leaves }) =>
        leaves.flatMap((leaf) => (leaf.number < 0 ? pagesOf(leaf).map((page) => this.pager.pending(page, file)) : [])),
      );
      await this.prepare();
      await this.pager.write(unwritten);
      if (numbers.length > 0) this.unlisted.push(batch);
      const operations: Operation[] = [];
      const saved = { ...this.manifest.trees };
      for (const { name, file, leaves } of trees) {
        for (const leaf of leaves) if (leaf.number < 0) operations.push(file.encodeLeaf(leaf));
        const kept = new Set(leaves.map((leaf) => leaf.number));
        for (const old of saved[name]?.leaves ?? []) if (!kept.has(old)) operations.push(del(this.keyOf(old)));
        saved[name] = manifestOf(leaves);
      }
      const inUse = new Set(pages.map((page) => page.number));
      const others = [...known, ...[...this.stored].filter((number) => number >= firstNew)];
      const garbage = new Set([...this.manifest.garbage, ...others].filter((number) => !inUse.has(number)));
      await this.save({ header: published.header, trees: saved, nextNumber: this.count }, garbage, operations);
    };
  }

  /** Deletes every record. The manifest goes last, so that a crash leaves no page that nothing knows of. */
  async remove(): Promise<void> {
    const { records } = this.pager;
    for (const file of this.trees.values()) file.release();
    await this.pager.idle();
    if (!this.saved && !this.prepared) return;
    await records.writeBehind([put(this.key, { ...this.identity, trees: {}, nextNumber: 0, garbage: [] })]);
    await records.clear(startingWith(this.prefix));
    await records.writeBehind([del(this.key)]);
  }

  nextNumber(): number {
    return this.count++;
  }

  keyOf(number: number): string {
    return pageKeyOf(this.serial, number);
  }

  /** Before its first page is written, there must be a manifest, and none of the pages that a crash left past it. */
  prepare(): Promise<void> {
    const { records } = this.pager;
    this.prepared ??= this.saved
      ? records.clear({ gte: this.keyOf(this.saved.nextNumber), lt: startingWith(this.prefix).lt })
      : records.writeBehind([put(this.key, this.manifest)]);
    return this.prepared;
  }

  damage(cause?: unknown): Error {
    return new DamagedIndex(this.pager.records.name, this.serial, cause);
  }

  private get key(): string {
    return MANIFEST_PREFIX + this.serial;
  }

  private get prefix(): string {
    return `${PAGE_PREFIX}${this.serial}:`;
  }

  /** With nothing new to save, there may still be garbage to delete. */
  private async collect(): Promise<void> {
    if (this.saved) await this.prepare();
    if (this.unlisted.some(({ isFree }) => isFree())) await this.save({}, new Set(this.manifest.garbage), []);
  }

  private async save(changes: Partial<Manifest>, garbage: Set<number>, operations: Operation[]): Promise<void> {
    const free = this.unlisted.filter(({ isFree }) => isFree());
    this.unlisted = this.unlisted.filter((batch) => !free.includes(batch));
    for (const number of free.flatMap(({ numbers }) => numbers)) {
      operations.push(del(this.keyOf(number)));
      this.stored.delete(number);
      garbage.delete(number);
    }
    const manifest = { ...this.manifest, ...changes, garbage: [...garbage] };
    await this.pager.records.writeBehind([...operations, put(this.key, manifest)]);
    this.manifest = manifest;
  }
}
