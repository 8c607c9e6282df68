import { type MaybePromise, TextKeys } from '../../../base/index.js';
import type { Write } from '../../store/index.js';

/** The batches that have been accepted for the next commit, and that no snapshot shows yet. */
export class PendingCommit {
  readonly batches: (readonly Write[])[] = [];
  private readonly keys = new TextKeys();
  private readonly latest = new Map<unknown, Write>();
  private indexed = 0;

  /** The last write of `id` so far, if there is one. */
  writeOf(id: string): Write | undefined {
    for (; this.indexed < this.batches.length; this.indexed++) {
      for (const write of this.batches[this.indexed]) this.latest.set(this.keys.of(write.id), write);
    }
    return this.latest.get(this.keys.of(id));
  }
}

/** Checks a batch when its turn has come. If it throws, this batch alone is refused. */
export type Check = (pending: PendingCommit) => MaybePromise<void>;

type Job = { resolve(outcome?: unknown): void; reject(error: unknown): void } & (
  | { readonly task: () => MaybePromise<unknown> }
  | { readonly writes: readonly Write[]; readonly check: Check }
);

/** Batches share a commit only up to this many characters, or a small one would fail with one that is too large. */
const COMMIT_SIZE = 2 ** 22;

/** The one queue for every change of a database's state. Jobs run one at a time, in the order of the calls. */
export class Writer {
  /** Resolves once every job so far has ended. */
  idle: Promise<void> = Promise.resolve();
  private readonly jobs: Job[] = [];
  private isBusy = false;

  constructor(
    private readonly commit: (writes: readonly Write[]) => Promise<void>,
    /** Runs one step of a job, and runs it again if it meets damage that can be repaired. */
    private readonly attempt: <T>(step: () => MaybePromise<T>) => Promise<T>,
  ) {}

  /** Runs a task in a turn of its own. It must be safe to run again after a read has failed. */
  run<T>(task: () => MaybePromise<T>): Promise<T> {
    return new Promise((resolve, reject) => this.add({ task, resolve: resolve as Job['resolve'], reject }));
  }

  /** Commits a batch. Batches that wait together share one commit, and so its sync. */
  write(writes: readonly Write[], check: Check): Promise<void> {
    return new Promise((resolve, reject) => this.add({ writes, check, resolve: resolve as Job['resolve'], reject }));
  }

  private add(job: Job): void {
    this.jobs.push(job);
    if (!this.isBusy) this.idle = this.drain();
  }

  private async drain(): Promise<void> {
    this.isBusy = true;
    // Calls made in one turn of the event loop, as by Promise.all, can then share the first commit.
    await undefined;
    while (this.jobs.length > 0) {
      const [job] = this.jobs;
      if ('task' in job) {
        this.jobs.shift();
        await this.attempt(job.task).then(job.resolve, job.reject);
      } else await this.commitBatches();
    }
    this.isBusy = false;
  }

  private async commitBatches(): Promise<void> {
    const pending = new PendingCommit();
    const accepted: Job[] = [];
    // A batch may be refused for what an earlier one writes, so the refusal holds only if that one is stored.
    const refused = new Map<Job, unknown>();
    const { jobs } = this;
    const waiting = jobs.length;
    let taken = 0;
    for (let size = 0; taken < waiting; taken++) {
      const job = jobs[taken];
      if ('task' in job) break;
      for (const write of job.writes) size += write.size ?? 0;
      if (taken > 0 && size > COMMIT_SIZE) break;
      try {
        await this.attempt(() => job.check(pending));
        pending.batches.push(job.writes);
        accepted.push(job);
      } catch (error) {
        if (accepted.length === 0) job.reject(error);
        else refused.set(job, error);
      }
    }
    jobs.splice(0, taken);
    const writes = pending.batches.length === 1 ? pending.batches[0] : pending.batches.flat();
    try {
      await this.attempt(() => this.commit(writes));
      for (const { resolve } of accepted) resolve();
      for (const [{ reject }, error] of refused) reject(error);
    } catch (error) {
      for (const { reject } of [...accepted, ...refused.keys()]) reject(error);
    }
  }
}
