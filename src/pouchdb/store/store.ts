/**
 * The engine's store, in a PouchDB database that several tabs may have open. Each sees the store as it opened it, and
 * its own writes since.
 *
 * 1. A batch counts from the moment that the head takes its root.
 * 2. A tab writes to the main line, from which the next tab will start, unless another has written there since it
 *    last did. From then on it writes to a fork of its own, which goes when the tab does.
 * 3. A blob is removed once neither the main line nor any tab can reach it.
 * 4. A tab that never closed is given up after a while. If it does still run, it may find a record missing, which the
 *    engine builds again, but never a wrong one.
 */
import { Queue } from '../../../base/index.js';
import { getIfThere, type Pouch } from '../pouch.js';
import { blobName, type NewBlobs, readBlob, removeBlobs, versionOf } from './blobs.js';
import { byKey, Directory, type Edit } from './directory.js';
import { type Head, handDown, readHead, readKept, writeHead } from './head.js';

type Operation = { type: 'put'; key: string; value: string } | { type: 'del'; key: string };

interface Range {
  readonly gte: string;
  readonly lt: string;
}

interface Entries {
  nextv(size: number): Promise<[key: string, value: string][]>;
  close(): Promise<void>;
}

const MAX_TABS = 16;
const TAB_LIFE_MS = 24 * 60 * 60 * 1000;
const VALUES_AT_ONCE = 64;
const KEYS_AT_ONCE = 1000;

/** It has the methods that docs/storage.md asks of a store. */
export class PouchStore {
  readonly supports = { getSync: false };
  private readonly id = Math.random().toString(36).slice(2, 12);
  private readonly directory: Directory;
  private readonly writes = new Queue();
  private readonly reads = new Set<Promise<unknown>>();
  private version = 0;
  private root: string | undefined;
  private serial = 0;
  private opening: Promise<void> | undefined;
  private tidying: Promise<unknown> | undefined;

  constructor(
    readonly db: Pouch,
    nodeSize = 128,
  ) {
    this.directory = new Directory(db, nodeSize);
  }

  open(): Promise<void> {
    this.opening ??= this.join();
    return this.opening;
  }

  async close(): Promise<void> {
    await this.tidying;
    // Whatever cannot be removed now is removed when this tab is given up.
    await this.writes.run(() => this.release(this.id)).catch(() => {});
  }

  getMany(keys: readonly string[]): Promise<(string | undefined)[]> {
    const get = async (root: string | undefined, key: string): Promise<string | undefined> => {
      const name = await this.directory.find(root, key);
      return name && this.valueOf(name);
    };
    return this.read((root) => Promise.all(keys.map((key) => get(root, key))));
  }

  iterator({ gte, lt, values = true }: Range & { values?: boolean }): Entries {
    const next = async (root: string | undefined, size: number): Promise<[string, string][]> => {
      const entries = await this.directory.list(root, gte, lt, values ? Math.min(size, VALUES_AT_ONCE) : size);
      if (entries.length > 0) gte = `${entries[entries.length - 1][0]}\0`;
      return Promise.all(entries.map(async ([key, name]) => [key, values ? await this.valueOf(name) : '']));
    };
    return { nextv: (size) => this.read((root) => next(root, size)), close: async () => {} };
  }

  batch(operations: readonly Operation[]): Promise<void> {
    return this.writes.run(() => this.write(operations));
  }

  clear({ gte, lt }: Range): Promise<void> {
    return this.writes.run(async () => {
      for (;;) {
        const entries = await this.directory.list(this.root, gte, lt, KEYS_AT_ONCE);
        if (entries.length === 0) return;
        await this.write(entries.map(([key]) => ({ type: 'del', key })));
      }
    });
  }

  /** The engine takes an empty value for a damaged one. */
  private async valueOf(name: string): Promise<string> {
    return (await readBlob(this.db, name)) ?? '';
  }

  private read<T>(from: (root: string | undefined) => Promise<T>): Promise<T> {
    const read = from(this.root).finally(() => this.reads.delete(read));
    this.reads.add(read);
    return read;
  }

  private async join(): Promise<void> {
    const now = Date.now();
    const { version, root, tabs } = await this.editHead((head) => {
      head.tabs[this.id] = { version: head.version, seen: now };
    });
    [this.version, this.root] = [version, root];
    const lost = Object.entries(tabs)
      .filter(([id]) => id !== this.id)
      .sort(([, a], [, b]) => b.seen - a.seen)
      .filter(([, { seen }], i) => i + 1 >= MAX_TABS || now - seen > TAB_LIFE_MS);
    const tidy = async (): Promise<void> => {
      await removeFormat1(this.db);
      for (const [id] of lost) await this.release(id);
    };
    // No query waits for this, and the next tab tries again if it fails.
    this.tidying = tidy().catch(() => {});
  }

  private async write(operations: readonly Operation[]): Promise<void> {
    if (operations.length === 0) return;
    const blobs: NewBlobs = new Map();
    const dropped: string[] = [];
    const add = (text: string): string => this.addTo(blobs, text);
    const edits = [...new Map(operations.map((operation) => [operation.key, operation])).values()]
      .map((operation): Edit => [operation.key, operation.type === 'put' ? add(operation.value) : undefined])
      .sort(byKey);
    const root = await this.directory.edit(this.root, edits, { add, drop: (name) => dropped.push(name) });

    const { tabs } = await this.editHead((head, add) => {
      const tab = { ...head.tabs[this.id], version: this.version, seen: Date.now() };
      head.tabs[this.id] = tab;
      if (head.version === this.version) {
        tab.garbage = handDown(head, this.id, dropped, add);
        tab.version = ++head.version;
        head.root = root;
      } else {
        tab.garbage = dropped.filter((name) => versionOf(name) > this.version);
        tab.fork = root;
      }
    }, blobs);
    const { version, garbage = [] } = tabs[this.id];
    [this.version, this.root] = [version, root];
    // Reads that began at the old root.
    await Promise.allSettled(this.reads);
    await removeBlobs(this.db, garbage);
  }

  /** Removes what only tab `id` could reach, and then the tab, so that a crash in between loses track of nothing. */
  private async release(id: string): Promise<void> {
    let links: string[] = [];
    await this.editHead(async (head, add) => {
      const tab = head.tabs[id];
      if (!tab) return;
      const own = await this.directory.reachable(tab.fork, (name) => versionOf(name) > tab.version);
      const kept = await readKept(this.db, tab);
      await removeBlobs(this.db, [...(tab.garbage ?? []), ...own, ...handDown(head, id, kept.names, add)]);
      links = kept.links;
      delete head.tabs[id];
    });
    await removeBlobs(this.db, links);
  }

  /** Writes `blobs`, and the head as `edit` leaves it, again if another tab gets in first. */
  private async editHead(
    edit: (head: Head, add: (text: string) => string) => unknown,
    blobs: NewBlobs = new Map(),
  ): Promise<Head> {
    for (; ; blobs = new Map()) {
      const head = await readHead(this.db);
      const added: NewBlobs = new Map();
      await edit(head, (text) => this.addTo(added, text));
      if (await writeHead(this.db, head, new Map([...blobs, ...added]))) return head;
      await removeBlobs(this.db, [...added.keys()]);
    }
  }

  private addTo(blobs: NewBlobs, text: string): string {
    const name = blobName(this.version + 1, this.id, this.serial++);
    blobs.set(name, text);
    return name;
  }
}

/** Format 1 listed its blobs in one document. Its indexes may lack rows, so they are built again, and not migrated. */
async function removeFormat1(db: Pouch): Promise<void> {
  const directory = await getIfThere<{ entries: string; garbage: string[] }>(db, '_local/directory');
  if (!directory) return;
  await removeBlobs(db, [...new Map<string, string>(JSON.parse(directory.entries)).values(), ...directory.garbage]);
  await db.bulkDocs([{ ...directory, _deleted: true }]);
}
