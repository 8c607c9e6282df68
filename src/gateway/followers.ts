import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Cache, hashOf, type QueryError } from '../../base/index.js';
import { ANSWER_BYTES } from '../couchdb/index.js';
import { DEFAULT_REDUCE_BYTES } from './config.js';
import { Follower } from './follower.js';

export interface Settings {
  /** The server's, with the followers' credentials. */
  readonly url: string;
  /** Without one, the copies go to a temporary folder, since only what is stored can leave the cache. */
  readonly store: string | undefined;
  readonly cache: Cache;
  readonly onError: (error: QueryError) => void;
}

/** Each polls the server and holds some open files, and a server may have a database for every user. */
const MAX_FOLLOWED = 100;
/** A follower that has had no query for this long gives its place to another. */
const IDLE_MS = 600_000;
/** However many followers share the cache, a page of a feed may take this much. */
const MIN_ANSWER_BYTES = 2 ** 19;

/** The databases that the gateway follows. */
export class Followers {
  private readonly byName = new Map<string, Follower>();
  private readonly pinned = new Set<string>();
  private readonly folder: string;
  private removals: Promise<unknown> = Promise.resolve();
  private isClosed = false;

  constructor(private readonly settings: Settings) {
    this.folder = settings.store ?? mkdtempSync(join(tmpdir(), 'mangrove-gateway-'));
  }

  /** Follows `name` from now on, however long it goes unused. */
  pin(name: string): void {
    this.pinned.add(name);
    this.follow(name, DEFAULT_REDUCE_BYTES);
  }

  /** The follower of `name`, which is started if need be and if there is room. */
  follow(name: string, reduceBytes: number): Follower | undefined {
    const running = this.byName.get(name);
    // An engine takes its limits as it opens.
    if (running && running.options.reduceBytes !== reduceBytes) this.stop(name, running.close());
    const follower = this.byName.get(name) ?? this.start(name, reduceBytes);
    if (follower) follower.lastUsed = performance.now();
    return follower;
  }

  get(name: string): Follower | undefined {
    return this.byName.get(name);
  }

  /** Stops following `name`, and deletes its copy. */
  remove(name: string): void {
    const follower = this.byName.get(name);
    if (follower) this.stop(name, follower.destroy());
  }

  async status(): Promise<object> {
    const entries = [...this.byName].map(async ([name, follower]) => [name, await follower.status()]);
    return Object.fromEntries(await Promise.all(entries));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([this.removals, ...[...this.byName.values()].map((follower) => follower.close())]);
    if (!this.settings.store) rmSync(this.folder, { recursive: true, force: true });
  }

  private start(name: string, reduceBytes: number): Follower | undefined {
    if (this.isClosed || !(this.pinned.has(name) || this.makeRoom())) return undefined;
    const url = Object.assign(new URL(this.settings.url), { pathname: encodeURIComponent(name) }).href;
    // A name may hold slashes, and be too long for a folder's.
    const path = join(this.folder, `${name.replace(/\W/g, '-').slice(0, 40)}-${hashOf(name).slice(0, 32)}`);
    const onGone = (): void => void (this.byName.get(name) === follower && this.remove(name));
    // All followers may read at once, so their pages together keep to the size of the cache.
    const answerBytes = (): number =>
      Math.max(MIN_ANSWER_BYTES, Math.min(ANSWER_BYTES, this.settings.cache.capacity / this.byName.size));
    const follower = new Follower({ ...this.settings, url, path, reduceBytes, answerBytes, onGone }, this.removals);
    this.byName.set(name, follower);
    return follower;
  }

  private makeRoom(): boolean {
    if (this.byName.size < MAX_FOLLOWED) return true;
    const before = performance.now() - IDLE_MS;
    const idle = [...this.byName].find(([name, { lastUsed }]) => lastUsed < before && !this.pinned.has(name));
    if (idle) this.remove(idle[0]);
    return idle !== undefined;
  }

  /** No follower opens until `stopping` has ended, since it might need the same folder. */
  private stop(name: string, stopping: Promise<void>): void {
    this.byName.delete(name);
    this.removals = Promise.all([this.removals, stopping.catch(this.settings.onError)]).then(() => {});
  }
}
