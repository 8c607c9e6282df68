/** How a tab reaches an engine: its own, or the leader's. */
import { abortable, isObject, isSignal, QueryError, throwIfAborted } from '../../base/index.js';
import type { Observer } from '../engine/index.js';
import type { Channel } from './browser.js';
import { type Reply, type Request, toError } from './messages.js';
import { Pipe } from './pipe.js';

export type Listener = Required<Observer<unknown>>;

/** The three shapes that a database's methods have. */
export interface Link {
  call(method: string, args: readonly unknown[]): Promise<unknown>;
  iterate(method: string, args: readonly unknown[]): AsyncIterator<unknown>;
  watch(method: string, args: readonly unknown[], listener: Listener): () => void;
}

export interface LeaderLink extends Link {
  /** The stored database's id. One that is deleted and made again has another, and its seqs start again. */
  readonly database: string;
}

/** What a call fails with when its leader has been replaced. A follower's call may or may not have been carried out. */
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

/** `onBroken` hears that a message was lost, so that the link must be replaced. */
export class RemoteLink implements LeaderLink {
  private readonly pipe: Pipe<Request, Reply>;
  /** What hears the replies, by the id of their request. */
  private readonly hearers = new Map<number, (reply: Reply | QueryError) => void>();
  private readonly unanswered = new Set<number>();
  private count = 0;
  private ending: QueryError | undefined;

  constructor(
    readonly term: string,
    readonly database: string,
    channel: Channel,
    onBroken: () => void,
  ) {
    const hear = (reply: Reply): void => {
      this.unanswered.delete(reply.id);
      this.hearers.get(reply.id)?.(reply);
    };
    this.pipe = new Pipe(channel, hear, onBroken);
  }

  get isAwaitingReply(): boolean {
    return this.unanswered.size > 0;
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
      for (; ; this.ask({ kind: 'more', id })) {
        const batch = (await abortable(this.reply(id), signal)) as unknown[];
        if (batch.length === 0) return;
        for (const item of batch) {
          yield item;
          throwIfAborted(signal);
          // The rest of the batch may be of a database that has been deleted.
          if (this.ending) throw this.ending;
        }
      }
    } finally {
      this.stop(id);
    }
  }

  watch(method: string, args: readonly unknown[], listener: Listener): () => void {
    const id = this.begin('watch', method, args);
    this.hearers.set(id, (reply) => {
      if (reply instanceof QueryError) return;
      this.pipe.send({ kind: 'more', id });
      if (reply.failure) listener.error(toError(reply.failure));
      else listener.next(reply.value);
    });
    return () => this.stop(id);
  }

  probe(): void {
    this.pipe.probe();
  }

  /** Fails whatever is under way. */
  end(why: QueryError): void {
    this.ending = why;
    this.pipe.close();
    for (const hear of this.hearers.values()) hear(why);
  }

  private begin(kind: 'call' | 'iterate' | 'watch', method: string, given: readonly unknown[]): number {
    const hasSignal = signalOf(given) !== undefined;
    const args = hasSignal ? [...given.slice(0, -1), { ...Object(given.at(-1)), signal: undefined }] : given;
    this.ask({ kind, id: ++this.count, method, args, hasSignal });
    return this.count;
  }

  private ask(request: Request): void {
    if (this.ending) throw this.ending;
    this.pipe.send(request);
    this.unanswered.add(request.id);
  }

  private reply(id: number): Promise<unknown> {
    return new Promise((resolve, reject) =>
      this.hearers.set(id, (reply) => {
        if (reply instanceof QueryError) reject(reply);
        else if (reply.failure) reject(toError(reply.failure));
        else resolve(reply.value);
      }),
    );
  }

  private stop(id: number): void {
    this.unanswered.delete(id);
    if (this.hearers.delete(id) && !this.ending) this.pipe.send({ kind: 'stop', id });
  }
}
