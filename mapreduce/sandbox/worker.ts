import { launch } from '#launch-sandbox';
import { heapLimit, messageOf } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import { type Channel, Fault, type Reply, type Request } from './protocol.js';

/** What it takes to open a realm. Any worker can, so a realm that is lost is simply opened again. */
export interface RealmSpec {
  readonly id: number;
  readonly setup: string;
  readonly memoryMb: number;
}

/** One piece of work, such as an update of some views. A worker serves one client at a time. */
export interface Client {
  readonly realm: RealmSpec;
  /** Identifies the client's database, so that the pool can share workers fairly. */
  readonly owner: object;
  isAborted(): boolean;
}

export interface Job {
  readonly client: Client;
  readonly task: string;
  readonly input: string;
  readonly ms: number;
  resolve(output: string): void;
  reject(fault: Fault): void;
}

type Expected = Pick<Job, 'ms' | 'resolve' | 'reject'>;

export interface WorkerEvents {
  onStarted(greeting: string): void;
  /** The worker has finished its jobs, or has ended. */
  onFree(): void;
}

const TICK_MS = 25;
const START_MS = 30_000;
const IDLE_MS = 30_000;
const MAX_REALMS = 32;

const ignore = (): void => {};

/** A sandbox worker as the host sees it: requests under way, and the clock that ends it when one takes too long. */
export class Worker {
  /** Whose jobs are under way. */
  client: Client | undefined;
  hasEnded = false;
  /** The open realms, least recently used first. */
  readonly realms = new Set<RealmSpec>();
  private readonly expected: Expected[] = [];
  private readonly channel: Channel;
  /** The longest reply. The worker enforces it, since a reply is on the host's heap before the host can measure it. */
  private readonly maxLength = heapLimit() / 8;
  private clock: ReturnType<typeof setInterval> | undefined;
  private idleTimer: ReturnType<typeof setTimeout> | undefined;
  private lastTick = 0;
  /** How long the oldest request has had. */
  private spentMs = 0;

  constructor(
    sandbox: SandboxName | undefined,
    private readonly events: WorkerEvents,
  ) {
    try {
      this.channel = launch(sandbox, (reply) => this.receive(reply));
    } catch (thrown) {
      throw new Fault('unavailable', messageOf(thrown));
    }
    this.send({ op: 'start', sandbox }, { ms: START_MS, resolve: events.onStarted, reject: ignore });
  }

  run(job: Job): void {
    const { realm } = job.client;
    this.client = job.client;
    if (!this.realms.delete(realm)) {
      if (this.realms.size >= MAX_REALMS) this.closeRealm([...this.realms][0]);
      const { id, setup, memoryMb } = realm;
      this.send({ op: 'open', realm: id, setup, memoryMb }, { ms: START_MS, resolve: ignore, reject: ignore });
    }
    this.realms.add(realm);
    this.send(
      { op: 'run', realm: realm.id, task: job.task, input: job.input, ms: job.ms, maxLength: this.maxLength },
      job,
    );
  }

  closeRealm(realm: RealmSpec): void {
    if (this.realms.delete(realm)) this.channel.send({ op: 'close', realm: realm.id });
  }

  /** Fails every job under way with `fault`. */
  async end(fault: Fault = new Fault('killed')): Promise<void> {
    if (this.hasEnded) return;
    this.hasEnded = true;
    clearInterval(this.clock);
    clearTimeout(this.idleTimer);
    const gone = this.channel.end();
    for (const { reject } of this.expected.splice(0)) reject(fault);
    this.events.onFree();
    await gone;
  }

  private send(request: Request, expected: Expected): void {
    if (this.expected.push(expected) === 1) {
      clearTimeout(this.idleTimer);
      this.restartCount();
      this.clock ??= setInterval(() => this.tick(), TICK_MS);
      this.clock.ref?.();
    }
    this.channel.send(request);
  }

  private receive(reply: Reply): void {
    if (this.hasEnded) return;
    if (typeof reply !== 'string') return void this.end(new Fault(reply.fault, reply.detail));
    this.restartCount();
    this.expected.shift()?.resolve(reply);
    if (this.expected.length > 0) return;
    this.clock?.unref?.();
    this.client = undefined;
    this.events.onFree();
  }

  private restartCount(): void {
    this.spentMs = 0;
    this.lastTick = performance.now();
  }

  private tick(): void {
    if (this.expected.length === 0) {
      clearInterval(this.clock);
      this.clock = undefined;
      this.idleTimer = setTimeout(() => this.end(), IDLE_MS);
      this.idleTimer.unref?.();
      return;
    }
    // While the host is busy it neither sends requests nor reads replies, so that time is not the worker's.
    const now = performance.now();
    const isLate = this.spentMs > this.expected[0].ms;
    this.spentMs += Math.min(now - this.lastTick, 4 * TICK_MS);
    this.lastTick = now;
    if (isLate) this.end(new Fault('time'));
    else if (this.client?.isAborted()) this.end();
  }
}
