import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Cache, hashOf, type QueryError } from '../../base/index.js';
import { Follower } from './follower.js';

export interface Settings {
  /** The server's, with the followers' credentials. */
  readonly url: string;
  /** Without one, the copies go to a temporary folder, since only what is stored can leave the cache. */
  readonly store: string | undefined;
  readonly cache: Cache;
  readonly strict: boolean;
  readonly onError: (error: QueryError) => void;
}

/** Each polls the server and holds some open files, and a server may have a database for every user. */
const MAX_FOLLOWED = 100;
/** A follower that has had no query for this long gives its place to another. */
const IDLE_MS = 600_000;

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
    this.follow(name);
  }

  /** The follower of `name`, which is started if need be and if there is room. */
  follow(name: string): Follower | undefined {
    const follower = this.byName.get(name) ?? this.start(name);
    if (follower) follower.lastUsed = performance.now();
    return follower;
  }

  get(name: string): Follower | undefined {
    return this.byName.get(name);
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

  private start(name: string): Follower | undefined {
    if (this.isClosed || !(this.pinned.has(name) || this.makeRoom())) return undefined;
    const url = Object.assign(new URL(this.settings.url), { pathname: encodeURIComponent(name) }).href;
    // A name may hold slashes, and be too long for a folder's.
    const path = join(this.folder, `${name.replace(/\W/g, '-').slice(0, 40)}-${hashOf(name).slice(0, 32)}`);
    const onGone = (): void => void (this.byName.get(name) === follower && this.remove(name, follower));
    const follower = new Follower({ ...this.settings, url, path, onGone }, this.removals);
    this.byName.set(name, follower);
    return follower;
  }

  private makeRoom(): boolean {
    if (this.byName.size < MAX_FOLLOWED) return true;
    const before = performance.now() - IDLE_MS;
    const idle = [...this.byName].find(([name, { lastUsed }]) => lastUsed < before && !this.pinned.has(name));
    if (idle) this.remove(...idle);
    return idle !== undefined;
  }

  private remove(name: string, follower: Follower): void {
    this.byName.delete(name);
    this.removals = Promise.all([this.removals, follower.destroy().catch(this.settings.onError)]).then(() => {});
  }
}
