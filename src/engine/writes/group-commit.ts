import { type MaybePromise, TextKeys } from '../../../base/index.js';
import type { Write } from '../../store/index.js';

/** The batches that have been accepted for the next commit, and that no snapshot shows yet. */
export class Group {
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

export interface Batch {
  /** Gives the writes, when their turn has come. If it throws, this batch alone is refused. */
  prepare(group: Group): MaybePromise<readonly Write[]>;
  /** Whether every earlier batch must be committed before it is prepared, and it before any later one. */
  readonly isAlone?: boolean;
}

interface Request extends Batch {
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

  submit({ prepare, isAlone }: Batch): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ prepare, isAlone, resolve, reject });
      if (!this.isBusy) this.idle = this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.isBusy = true;
    // Updates made in one turn, as by Promise.all, join the first group.
    await undefined;
    while (this.waiting.length > 0) {
      const alone = this.waiting.findIndex(({ isAlone }) => isAlone);
      const group = new Group();
      const accepted: Request[] = [];
      for (const request of this.waiting.splice(0, alone < 0 ? this.waiting.length : Math.max(alone, 1))) {
        try {
          const writes = request.prepare(group);
          group.batches.push(writes instanceof Promise ? await writes : writes);
          accepted.push(request);
        } catch (error) {
          request.reject(error);
        }
      }
      try {
        await this.commit(group.batches.length === 1 ? group.batches[0] : group.batches.flat());
        for (const { resolve } of accepted) resolve();
      } catch (error) {
        for (const { reject } of accepted) reject(error);
      }
    }
    this.isBusy = false;
  }
}
