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
    if (!this.pool.name) {
      const probe = new Program(this, ['() => {}']);
      await probe
        .session()
        .compile(0, { subject: 'An empty function' })
        .finally(() => probe.close());
    }
    return this.pool.name as SandboxName;
  }

  async close(): Promise<void> {
    for (const realm of this.realms) this.pool.closeRealm(realm);
    this.realms.clear();
    await this.pool.trim();
  }
}

/** Functions, as source text, that share one realm: those of a design document, or of one other view. */
export class Program {
  private readonly realm: RealmSpec;

  constructor(
    private readonly sandbox: Sandbox,
    readonly sources: readonly string[],
    lib: Json = null,
    isLoose = false,
    isIndex = false,
  ) {
    const { limits } = sandbox;
    const setup = JSON.stringify({ sources, lib, limits, isLoose, isIndex });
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
