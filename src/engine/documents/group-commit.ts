import type { Write } from '../../store/index.js';

interface Request {
  readonly writes: readonly Write[];
  readonly check: (() => Promise<void>) | undefined;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Commits batches in the order given. Those that arrive during one commit share the next, and so its sync. */
export class GroupCommit {
  private waiting: Request[] = [];
  private isBusy = false;
  /** Resolves once every batch so far has been committed or refused. */
  idle: Promise<void> = Promise.resolve();

  constructor(private readonly commit: (writes: readonly Write[]) => Promise<void>) {}

  /** If `check` rejects, this batch alone is refused. */
  submit(writes: readonly Write[], check?: () => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ writes, check, resolve, reject });
      if (!this.isBusy) this.idle = this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.isBusy = true;
    // Updates made in one turn, as by Promise.all, join the first group.
    await undefined;
    while (this.waiting.length > 0) {
      const requests = this.waiting;
      this.waiting = [];
      const group: Request[] = [];
      for (const request of requests) {
        try {
          if (request.check) await request.check();
          group.push(request);
        } catch (error) {
          request.reject(error);
        }
      }
      try {
        await this.commit(group.length === 1 ? group[0].writes : group.flatMap(({ writes }) => writes));
        for (const { resolve } of group) resolve();
      } catch (error) {
        for (const { reject } of group) reject(error);
      }
    }
    this.isBusy = false;
  }
}
