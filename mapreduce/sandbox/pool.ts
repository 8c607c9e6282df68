import { warn } from '#launch-sandbox';
import type { SandboxName } from '../types.js';
import { Fault } from './protocol.js';
import { type Client, type Job, type RealmSpec, Worker } from './worker.js';

const MAX_WORKERS = 8;
/** The most workers for one database, so that however slow its views are, another database finds a worker. */
const MAX_WORKERS_EACH = 6;
/** When jobs have waited this long with no worker coming free, another worker starts. */
const WAIT_MS = 150;

const pools = new Map<string, Pool>();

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
    // A process keeps the time zone that it started in, so a program that sets another needs new workers.
    const key = `${sandbox} ${globalThis.process?.env?.TZ}`;
    const pool = pools.get(key) ?? new Pool(sandbox);
    pools.set(key, pool);
    return pool;
  }

  private constructor(private readonly sandbox: SandboxName | undefined) {}

  run(job: Job): void {
    const own = this.workerOf(job.client);
    // A client that always has a job under way would keep its worker for good. So when others are waiting and the
    // pool is nearly full, its next job joins the queue.
    if (own && (this.waiting.length === 0 || this.workers.length < MAX_WORKERS_EACH)) own.run(job);
    else {
      this.waiting.push(job);
      this.dispatch();
    }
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

  private workerOf(client: Client): Worker | undefined {
    return this.workers.find((worker) => worker.client === client);
  }

  /** The client to serve next: from the database that holds the fewest workers, the one that has waited longest. */
  private nextClient(): Client | undefined {
    let [next, fewest]: [Client | undefined, number] = [undefined, MAX_WORKERS_EACH];
    for (const { client } of this.waiting) {
      const held = this.workers.filter((worker) => worker.client?.owner === client.owner).length;
      if (held < fewest && !this.workerOf(client)) [next, fewest] = [client, held];
    }
    return next;
  }

  private dispatch(): void {
    if (this.workers.some((worker) => worker.hasEnded)) this.workers = this.workers.filter(({ hasEnded }) => !hasEnded);
    for (const job of this.take((client) => client.isAborted())) job.reject(new Fault('killed'));
    for (let next = this.nextClient(); next; next = this.nextClient()) {
      const { realm } = next;
      const free = this.workers.filter(({ client }) => !client);
      const worker = free.find(({ realms }) => realms.has(realm)) ?? free[0];
      if (!worker) {
        if (this.workers.length === 0) this.grow();
        else if (this.workers.length < MAX_WORKERS) this.growth ??= setTimeout(() => this.grow(), WAIT_MS);
        return;
      }
      clearTimeout(this.growth);
      this.growth = undefined;
      for (const job of this.take((client) => client === next)) worker.run(job);
    }
  }

  /** Takes the waiting jobs of some clients. */
  private take(isWanted: (client: Client) => boolean): Job[] {
    const taken = this.waiting.filter(({ client }) => isWanted(client));
    if (taken.length > 0) this.waiting = this.waiting.filter((job) => !taken.includes(job));
    return taken;
  }

  private grow(): void {
    clearTimeout(this.growth);
    this.growth = undefined;
    if (!this.nextClient()) return;
    try {
      const onStarted = (greeting: string): void => this.greet(greeting);
      this.workers.push(new Worker(this.sandbox, { onStarted, onFree: () => this.dispatch() }));
    } catch (fault) {
      for (const job of this.waiting.splice(0)) job.reject(fault as Fault);
    }
    this.dispatch();
  }

  private greet(greeting: string): void {
    const [name, warning] = greeting.split('\n');
    if (warning && !this.name) warn(warning);
    this.name = name as SandboxName;
  }
}
