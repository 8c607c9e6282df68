/**
 * The leaves of one tree in a store: pages of neighbouring leaves, and a manifest that lists the pages in order.
 * Pages are never edited. One atomic write adds new pages, deletes those they replace, and rewrites the manifest.
 */
import type { Json } from '../../base/index.js';
import { finishPaced, type Work } from '../../base/index.js';
import { damagedStore } from './errors.js';
import type { Operation } from './level.js';
import { del, put, type Records } from './records.js';

export const MANIFEST_PREFIX = 'tree:';
export const PAGE_PREFIX = 'page:';
/** A page ends with the leaf that takes it past this many characters. */
const PAGE_SIZE = 32 * 1024;

export interface Manifest<H> {
  readonly header: H;
  readonly pages: readonly number[];
  /** No number is used twice, so a page that should be gone is never taken for a new one. */
  readonly nextPage: number;
}

type Leaf<R> = readonly R[];

interface Page<R> {
  readonly number: number;
  readonly leaves: readonly Leaf<R>[];
  readonly size: number;
}

/** Only one call may be under way at a time. */
export class SavedTree<H, R> {
  /** The stored pages as leaves in memory. It is known once they were loaded or saved. */
  private pages: readonly Page<R>[] | undefined;
  private readonly manifestKey: string;
  private readonly pagePrefix: string;

  constructor(
    private readonly records: Records,
    name: string,
    public manifest?: Manifest<H>,
  ) {
    this.manifestKey = MANIFEST_PREFIX + name;
    this.pagePrefix = `${PAGE_PREFIX}${name}:`;
  }

  async readManifest(): Promise<void> {
    this.manifest = await this.records.read(this.manifestKey);
  }

  async load(decode: (cells: Json[]) => Leaf<R>): Promise<Leaf<R>[]> {
    this.pages = await this.readPages((number, text) => {
      return { number, leaves: (JSON.parse(text) as Json[][]).map(decode), size: text.length };
    });
    return this.pages.flatMap((page) => page.leaves);
  }

  /** Writes the pages whose leaves are not the very arrays that were last loaded or saved. */
  async save(header: H, leaves: readonly Leaf<R>[], encode: (leaf: Leaf<R>) => Json[]): Promise<void> {
    const writer = new PageWriter<R>(this.pagePrefix, this.manifest?.nextPage ?? 0);
    await finishPaced(writer.layOut(leaves, this.pages ?? [], encode));
    const kept = new Set(writer.pages.map(({ number }) => this.pagePrefix + number));
    const old = this.pages?.map(({ number }) => del(this.pagePrefix + number));
    const deletions = (old ?? (await this.records.deletionsOf(this.pagePrefix))).filter(({ key }) => !kept.has(key));
    const pages = writer.pages.map(({ number }) => number);
    await this.commit({ header, pages, nextPage: writer.nextPage }, deletions.concat(writer.puts));
    this.pages = writer.pages;
  }

  /** Passes each stored leaf through `edit`, which may only shorten it. `header` is asked for afterwards. */
  async trim(edit: (cells: Json[]) => Json[], header: () => H): Promise<void> {
    const operations: Operation[] = [];
    let nextPage = this.manifest?.nextPage ?? 0;
    const pages = await this.readPages((number, text) => {
      const before: Json[][] = JSON.parse(text);
      const after = before.map(edit);
      if (after.every((cells, i) => cells.length === before[i].length)) return [number];
      operations.push(del(this.pagePrefix + number));
      const left = after.filter((cells) => cells.length > 0);
      if (left.length === 0) return [];
      operations.push(put(this.pagePrefix + nextPage, JSON.stringify(left)));
      return [nextPage++];
    });
    this.pages = undefined;
    await this.commit({ header: header(), pages: pages.flat(), nextPage }, operations);
  }

  async remove(): Promise<void> {
    this.manifest = undefined;
    this.pages = undefined;
    await this.records.write([del(this.manifestKey), ...(await this.records.deletionsOf(this.pagePrefix))]);
  }

  private async commit(manifest: Manifest<H>, operations: Operation[]): Promise<void> {
    await this.records.write([...operations, put(this.manifestKey, JSON.stringify(manifest))]);
    this.manifest = manifest;
  }

  private async readPages<T>(read: (number: number, text: string) => T): Promise<T[]> {
    const numbers = this.manifest?.pages ?? [];
    const places = new Map(numbers.map((number, place) => [this.pagePrefix + number, place]));
    const pages = new Array<T>(numbers.length);
    await this.records.scan(this.pagePrefix, (key, text) => {
      const place = places.get(key);
      if (place === undefined || text === undefined) return;
      pages[place] = read(numbers[place], text);
      places.delete(key);
    });
    if (places.size > 0) throw damagedStore(this.records.name, 'a page is missing or fails its checksum');
    return pages;
  }
}

class PageWriter<R> {
  readonly pages: Page<R>[] = [];
  readonly puts: Operation[] = [];
  private leaves: Leaf<R>[] = [];
  private texts: string[] = [];
  private size = 0;

  constructor(
    private readonly prefix: string,
    public nextPage: number,
  ) {}

  *layOut(leaves: readonly Leaf<R>[], old: readonly Page<R>[], encode: (leaf: Leaf<R>) => Json[]): Work<void> {
    const byFirstLeaf = new Map(old.map((page) => [page.leaves[0], page]));
    for (let at = 0; at < leaves.length; ) {
      const page = byFirstLeaf.get(leaves[at]);
      // A small page joins the changed leaves before it, or else pages would only ever split.
      const joins = page && this.size > 0 && page.size < PAGE_SIZE / 2;
      if (page && !joins && page.leaves.every((leaf, i) => leaf === leaves[at + i])) {
        this.endPage();
        this.pages.push(page);
        at += page.leaves.length;
      } else {
        this.add(leaves[at], JSON.stringify(encode(leaves[at])));
        at++;
        if (this.size === 0) yield;
      }
    }
    this.endPage();
  }

  private add(leaf: Leaf<R>, text: string): void {
    this.leaves.push(leaf);
    this.texts.push(text);
    this.size += text.length;
    if (this.size > PAGE_SIZE) this.endPage();
  }

  private endPage(): void {
    if (this.size === 0) return;
    this.puts.push(put(this.prefix + this.nextPage, `[${this.texts.join(',')}]`));
    this.pages.push({ number: this.nextPage++, leaves: this.leaves, size: this.size });
    this.leaves = [];
    this.texts = [];
    this.size = 0;
  }
}
