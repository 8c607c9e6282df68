import { launch } from '#launch-sandbox';
import type { Json, Limits, Stop } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import { Pool } from './pool.js';
import { Session } from './session.js';
import type { RealmSpec } from './worker.js';

let realmCount = 0;

/** One database's use of the sandbox. Nothing starts until source text has to run. */
export class Sandbox {
  readonly pool: Pool;
  readonly realms = new Set<RealmSpec>();

  /** Work stops when `closed` aborts. */
  constructor(
    private readonly choice: SandboxName | undefined,
    readonly limits: Limits,
    readonly closed?: AbortSignal,
  ) {
    this.pool = Pool.of(choice);
  }

  /** What runs source text. Finding out may start a worker. */
  async name(): Promise<SandboxName> {
    // Where there is only one sandbox, naming it need not fetch it.
    if (launch.only && (this.choice ?? launch.only) === launch.only) return launch.only;
    if (!this.pool.name) await this.start();
    return this.pool.name as SandboxName;
  }

  /**
   * Fetches the sandbox's code now, where it comes over the network, so that no later call needs the network. It never
   * rejects: a view that is already built needs no sandbox, and a call that does need one reports the failure itself.
   */
  async preload(): Promise<void> {
    if (launch.isFetched) await this.start().catch(() => {});
  }

  /** Compiles an empty function, which takes every part of the sandbox. */
  private async start(): Promise<void> {
    const probe = new Program(this, ['() => {}']);
    await probe
      .session()
      .compile(0, { code: 'An empty function' })
      .finally(() => probe.close());
  }

  async close(): Promise<void> {
    for (const realm of this.realms) this.pool.closeRealm(realm);
    this.realms.clear();
    await this.pool.trim();
  }
}

export interface ProgramOptions {
  /** What `require` finds modules in. It is also `this` for a validator, a filter or an update handler. */
  readonly root?: Json;
  /** Whether maps follow PouchDB's rules. */
  readonly isLoose?: boolean;
  /** Whether a map is a search index's function, and each call of `index()` emits its arguments. */
  readonly isIndex?: boolean;
}

/** Functions, as source text, that share one realm: those of a design document, or of one other view. */
export class Program {
  private readonly realm: RealmSpec;

  constructor(
    private readonly sandbox: Sandbox,
    readonly sources: readonly string[],
    options: ProgramOptions = {},
  ) {
    const { limits } = sandbox;
    const setup = JSON.stringify({ sources, limits, ...options });
    this.realm = { id: ++realmCount, setup, memoryMb: limits.sandboxMemoryMb };
  }

  session(signal?: Stop): Session {
    const { pool, realms, limits, closed } = this.sandbox;
    realms.add(this.realm);
    return new Session(pool, this.sandbox, this.realm, limits, [closed, signal]);
  }

  /** Frees the realm. A query that is still under way opens it again. */
  close(): void {
    this.sandbox.realms.delete(this.realm);
    this.sandbox.pool.closeRealm(this.realm);
  }
}
