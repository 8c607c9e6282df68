import { warn } from '#launch-sandbox';
import type { SandboxName } from '../types.js';
import { Fault } from './protocol.js';
import { type Job, type RealmSpec, Worker } from './worker.js';

const MAX_WORKERS = 8;
/** When jobs have waited this long with no worker coming free, another worker starts. */
const WAIT_MS = 150;

const pools = new Map<SandboxName | undefined, Pool>();

/**
 * The workers of one kind of sandbox, shared by every database of the process. One is enough until a client keeps
 * it busy. Since a worker serves one client at a time, ending it fails nobody else's job.
 */
export class Pool {
  /** What really runs, once a worker has started. */
  name: SandboxName | undefined;
  private workers: Worker[] = [];
  private waiting: Job[] = [];
  private growth: ReturnType<typeof setTimeout> | undefined;

  static of(sandbox: SandboxName | undefined): Pool {
    const pool = pools.get(sandbox) ?? new Pool(sandbox);
    pools.set(sandbox, pool);
    return pool;
  }

  private constructor(private readonly sandbox: SandboxName | undefined) {}

  run(job: Job): void {
    if (this.place(job)) return;
    this.waiting.push(job);
    if (this.workers.length === 0) this.grow();
    else this.growth ??= setTimeout(() => this.grow(), WAIT_MS);
  }

  closeRealm(realm: RealmSpec): void {
    for (const worker of this.workers) worker.closeRealm(realm);
  }

  /** Ends the work of aborted clients, and the workers that nobody has a use for. */
  async trim(): Promise<void> {
    this.dispatch();
    const spare = this.workers.filter(({ client, realms }) => (client ? client.isAborted() : realms.size === 0));
    await Promise.all(spare.map((worker) => worker.end()));
  }

  private place(job: Job): boolean {
    const { client } = job;
    const worker =
      this.workers.find((worker) => worker.client === client) ??
      this.workers.find((worker) => !worker.client && worker.realms.has(client.realm)) ??
      this.workers.find((worker) => !worker.client);
    worker?.run(job);
    return worker !== undefined;
  }

  private dispatch(): void {
    if (this.workers.some((worker) => worker.hasEnded)) this.workers = this.workers.filter(({ hasEnded }) => !hasEnded);
    if (this.waiting.length === 0) return;
    clearTimeout(this.growth);
    this.growth = undefined;
    for (const job of this.waiting.splice(0)) {
      if (job.client.isAborted()) job.reject(new Fault('killed'));
      else this.run(job);
    }
  }

  private grow(): void {
    try {
      if (this.workers.length < MAX_WORKERS) {
        const onStarted = (greeting: string): void => this.greet(greeting);
        this.workers.push(new Worker(this.sandbox, { onStarted, onFree: () => this.dispatch() }));
      }
    } catch (fault) {
      this.growth = undefined;
      for (const job of this.waiting.splice(0)) job.reject(fault as Fault);
    }
    this.dispatch();
  }

  private greet(greeting: string): void {
    const [name, whyNotIsolates] = greeting.split('\n');
    if (whyNotIsolates && !this.name) {
      warn(
        `isolated-vm did not load (${whyNotIsolates}), so views run in QuickJS, which is slower. ` +
          `Install isolated-vm, or choose { sandbox: 'quickjs' }.`,
      );
    }
    this.name = name as SandboxName;
  }
}
