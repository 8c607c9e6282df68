/** How a tab reaches an engine: its own, or the leader's. */
import { abortable, isObject, isSignal, QueryError, throwIfAborted } from '../../base/index.js';
import { portable, type Reply, type Request, toError } from './messages.js';

export type Listener = (answer: unknown) => unknown;

/** The three shapes that a database's methods have. */
export interface Link {
  call(method: string, args: readonly unknown[]): Promise<unknown>;
  iterate(method: string, args: readonly unknown[]): AsyncIterable<unknown>;
  watch(method: string, args: readonly unknown[], listener: Listener): () => void;
}

/** What a call fails with when its leader has been replaced. It may or may not have been carried out. */
export class LeaderGone extends QueryError {
  constructor() {
    super(503, 'leader_gone', 'The tab that held the database has gone, and its snapshot with it. Read again.');
  }
}

/** The signal in a call's last argument. */
export function signalOf(args: readonly unknown[]): AbortSignal | undefined {
  const last: unknown = args.at(-1);
  return isObject(last) && isSignal(last.signal) ? (last.signal as unknown as AbortSignal) : undefined;
}

export function directLink(methods: object): Link {
  const apply = <T>(method: string, args: readonly unknown[]): T =>
    (methods as Record<string, (...args: unknown[]) => T>)[method](...args);
  return { call: apply, iterate: apply, watch: (method, args, listener) => apply(method, [...args, listener]) };
}

export class RemoteLink implements Link {
  private readonly awaited = new Map<number, (reply: Reply | QueryError) => void>();
  private count = 0;
  private ending: QueryError | undefined;

  constructor(
    private readonly channel: BroadcastChannel,
    private readonly onError: (error: QueryError) => void,
  ) {
    channel.onmessage = ({ data }: MessageEvent<Reply>) => this.awaited.get(data.id)?.(data);
  }

  async call(method: string, args: readonly unknown[]): Promise<unknown> {
    const id = this.begin('call', method, args);
    try {
      return await abortable(this.reply(id), signalOf(args));
    } finally {
      this.stop(id);
    }
  }

  async *iterate(method: string, args: readonly unknown[]): AsyncGenerator<unknown> {
    const [id, signal] = [this.begin('iterate', method, args), signalOf(args)];
    try {
      for (; ; this.post({ kind: 'more', id })) {
        const batch = (await abortable(this.reply(id), signal)) as unknown[];
        if (batch.length === 0) return;
        for (const item of batch) {
          yield item;
          throwIfAborted(signal);
        }
      }
    } finally {
      this.stop(id);
    }
  }

  watch(method: string, args: readonly unknown[], listener: Listener): () => void {
    const id = this.begin('watch', method, args);
    this.awaited.set(id, (reply) => {
      if (reply instanceof QueryError) return;
      if (reply.failure) this.onError(toError(reply.failure));
      else listener(reply.value);
    });
    return () => this.stop(id);
  }

  /** Fails whatever is under way. */
  end(why: QueryError): void {
    this.ending = why;
    this.channel.close();
    for (const hear of this.awaited.values()) hear(why);
  }

  private begin(kind: 'call' | 'iterate' | 'watch', method: string, given: readonly unknown[]): number {
    const hasSignal = signalOf(given) !== undefined;
    const args = hasSignal ? [...given.slice(0, -1), { ...Object(given.at(-1)), signal: undefined }] : given;
    this.post({ kind, id: ++this.count, method, args: portable(args) as unknown[], hasSignal });
    return this.count;
  }

  private post(request: Request): void {
    if (this.ending) throw this.ending;
    this.channel.postMessage(request);
  }

  private reply(id: number): Promise<unknown> {
    return new Promise((resolve, reject) =>
      this.awaited.set(id, (reply) => {
        if (reply instanceof QueryError) reject(reply);
        else if (reply.failure) reject(toError(reply.failure));
        else resolve(reply.value);
      }),
    );
  }

  private stop(id: number): void {
    if (this.awaited.delete(id) && !this.ending) this.post({ kind: 'stop', id });
  }
}
