import { asQueryError, badRequest, type QueryError, Queue, show } from '../../base/index.js';
import type { Client } from './client.js';
import { subscribe } from './subscribe.js';

type Answer = { docs: unknown } | { rows: unknown } | { results: unknown };

/** Live queries. All share one long poll, and each is asked again after every burst of changes. */
export class Watches {
  private readonly refreshers = new Set<() => Promise<void>>();
  private unsubscribe: (() => void) | undefined;

  constructor(
    private readonly client: Client,
    private readonly onError: (error: QueryError) => void,
  ) {}

  add(run: () => Promise<Answer>, listener: unknown): () => void {
    if (typeof listener !== 'function') {
      throw badRequest('bad_request', `watch takes a function as its last argument, got ${show(listener)}.`);
    }
    const tell = async (answer: Answer): Promise<unknown> => listener(answer);
    let last: string | undefined;
    const deliver = (answer: Answer): void => {
      const content = JSON.stringify('docs' in answer ? answer.docs : 'rows' in answer ? answer.rows : answer);
      if (content === last || !this.refreshers.has(refresh)) return;
      last = content;
      tell(answer).catch((thrown) => this.onError(asQueryError(thrown, 'listener_error', 'A watch listener threw')));
    };
    const report = (thrown: unknown): void => {
      if (this.refreshers.has(refresh)) this.onError(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    };

    // One run at a time, and at most one waiting behind it.
    const runs = new Queue();
    let waiting: Promise<void> | undefined;
    const refresh = (): Promise<void> => {
      waiting ??= runs.run(() => {
        waiting = undefined;
        return run().then(deliver, report);
      });
      return waiting;
    };

    this.refreshers.add(refresh);
    this.unsubscribe ??= subscribe(this.client, () => void this.refresh());
    void refresh();
    return () => {
      this.refreshers.delete(refresh);
      if (this.refreshers.size === 0) this.stop();
    };
  }

  /** Resolves when every listener has heard of the writes so far. It never rejects. */
  async refresh(): Promise<void> {
    await Promise.all([...this.refreshers].map((refresh) => refresh()));
  }

  stop(): void {
    this.refreshers.clear();
    this.unsubscribe?.();
    this.unsubscribe = undefined;
  }
}
