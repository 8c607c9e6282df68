/**
 * Local documents cannot be listed, so a directory leads from keys to blobs. It is a B-tree whose nodes are blobs too.
 * An edit copies the paths that it touches, and so leaves every earlier root readable.
 */
import type { Pouch } from '../pouch.js';
import { readJsonBlob } from './blobs.js';

/** In a leaf, a key and its value. In a branch, the least key under a child, and that child. */
export type Entry = readonly [key: string, name: string];

/** The blob that a key now has, or none. */
export type Edit = readonly [key: string, name: string | undefined];

interface Node {
  readonly isLeaf: boolean;
  readonly entries: readonly Entry[];
}

/** Where an edit puts the blobs that it makes, and those that it leaves unreachable. */
export interface Draft {
  add(text: string): string;
  drop(name: string): void;
}

const CACHED_NODES = 512;
/** A lost node reads as this. The engine then misses its records, and builds them again. */
const EMPTY: Node = { isLeaf: true, entries: [] };

export const byKey = ([a]: Edit, [b]: Edit): number => (a < b ? -1 : Number(a > b));

export class Directory {
  /** Least recently used first. */
  private readonly cache = new Map<string, Promise<Node>>();

  constructor(
    private readonly db: Pouch,
    private readonly nodeSize: number,
  ) {}

  async find(root: string | undefined, key: string): Promise<string | undefined> {
    const { isLeaf, entries } = await this.read(root);
    const entry = entries[floorOf(entries, key)];
    if (!isLeaf) return this.find(entry[1], key);
    return entry?.[0] === key ? entry[1] : undefined;
  }

  /** The first `limit` entries from `gte` up to but not including `lt`. */
  async list(root: string | undefined, gte: string, lt: string, limit: number): Promise<Entry[]> {
    const { isLeaf, entries } = await this.read(root);
    if (isLeaf) return entries.filter(([key]) => key >= gte && key < lt).slice(0, limit);
    const found: Entry[] = [];
    for (const [least, child] of entries.slice(floorOf(entries, gte))) {
      if (least >= lt || found.length >= limit) break;
      found.push(...(await this.list(child, gte, lt, limit - found.length)));
    }
    return found;
  }

  /** Every blob that passes `test`, and is reached through nodes that do. A node comes after what it leads to. */
  async reachable(root: string | undefined, test: (name: string) => boolean, into: string[] = []): Promise<string[]> {
    if (root === undefined || !test(root)) return into;
    const { isLeaf, entries } = await this.read(root);
    for (const [, name] of entries) {
      if (!isLeaf) await this.reachable(name, test, into);
      else if (test(name)) into.push(name);
    }
    into.push(root);
    return into;
  }

  /** Gives the new root. `edits` are in key order, one for each key. */
  async edit(root: string | undefined, edits: readonly Edit[], draft: Draft): Promise<string | undefined> {
    let level = await this.editNode(root, edits, draft);
    while (level.length > 1) level = this.write({ isLeaf: false, entries: level }, draft);
    return level[0]?.[1];
  }

  /** Gives the entries that take the node's place in its parent. */
  private async editNode(name: string | undefined, edits: readonly Edit[], draft: Draft): Promise<readonly Entry[]> {
    const { isLeaf, entries } = await this.read(name);
    if (name !== undefined) draft.drop(name);
    if (isLeaf) return this.write({ isLeaf, entries: editLeaf(entries, edits, draft) }, draft);
    const shares = entries.map((): Edit[] => []);
    for (const edit of edits) shares[floorOf(entries, edit[0])].push(edit);
    const editChild = (entry: Entry, i: number): Promise<readonly Entry[]> | Entry[] =>
      shares[i].length > 0 ? this.editNode(entry[1], shares[i], draft) : [entry];
    const children = (await Promise.all(entries.map(editChild))).flat();
    // Nodes are not merged as they thin out, but a branch of one child gives way to it.
    return children.length > 1 ? this.write({ isLeaf, entries: children }, draft) : children;
  }

  /** Splits a node evenly, as far as it is too large. */
  private write({ isLeaf, entries }: Node, draft: Draft): Entry[] {
    const count = Math.ceil(entries.length / this.nodeSize);
    const boundary = (i: number): number => Math.floor((i * entries.length) / count);
    return Array.from({ length: count }, (_, i) => {
      const node = { isLeaf, entries: entries.slice(boundary(i), boundary(i + 1)) };
      const name = draft.add(JSON.stringify(node));
      this.remember(name, Promise.resolve(node));
      return [node.entries[0][0], name];
    });
  }

  private read(name: string | undefined): Node | Promise<Node> {
    if (name === undefined) return EMPTY;
    let node = this.cache.get(name);
    if (!node) {
      node = readJsonBlob<Node>(this.db, name).then((found) => (found?.entries?.length ? found : EMPTY));
      node.catch(() => this.cache.delete(name));
    }
    this.remember(name, node);
    return node;
  }

  private remember(name: string, node: Promise<Node>): void {
    this.cache.delete(name);
    this.cache.set(name, node);
    if (this.cache.size > CACHED_NODES) this.cache.delete(this.cache.keys().next().value as string);
  }
}

function editLeaf(entries: readonly Entry[], edits: readonly Edit[], draft: Draft): Entry[] {
  const names = new Map(entries);
  for (const [key, name] of edits) {
    const old = names.get(key);
    if (old !== undefined) draft.drop(old);
    if (name === undefined) names.delete(key);
    else names.set(key, name);
  }
  return [...names].sort(byKey);
}

/** The position of the last entry that is not after `key`, or else of the first. */
function floorOf(entries: readonly Entry[], key: string): number {
  let [low, high] = [0, entries.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (entries[middle][0] <= key) low = middle;
    else high = middle - 1;
  }
  return low;
}
