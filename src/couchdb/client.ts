import {
  type Budget,
  badRequest,
  type Doc,
  isObject,
  type Json,
  type QueryError,
  throwIfAborted,
} from '../../base/index.js';
import { EXAMPLE, escapeSegment, parseAddress } from './address.js';
import { answerBudget, BatchSize, BYTES_PER_CHARACTER } from './batch-size.js';
import { lostConnection, notCouchDb, parseOrNull, refusal, refusesPassword, unreachable } from './failures.js';
import { Hold } from './hold.js';

export interface Call {
  /** Sent as JSON, or as it is if it is text. It makes the default method POST. */
  readonly body?: unknown;
  readonly method?: 'PUT' | 'DELETE';
  readonly query?: Readonly<Record<string, string | number | boolean>>;
  readonly signal?: AbortSignal;
  /** How long it waits for the next byte. An answer that keeps coming may take any time. */
  readonly silenceMs?: number;
  /** Is charged for the answer as that arrives. By default, each answer has a share of the heap to itself. */
  readonly budget?: Budget;
}

type LookUp = Call & { readonly conflicts?: Json };

export interface ServerInfo {
  readonly doc_count: number;
  readonly doc_del_count: number;
  readonly update_seq: string | number;
  readonly purge_seq?: string | number;
  /** When the database was created, since CouchDB 3.3. Before that it is always "0". */
  readonly instance_start_time?: string;
  readonly props?: { readonly partitioned?: boolean };
  /** `q` is the number of shards, and `n` of the copies of each. */
  readonly cluster?: { readonly q: number; readonly n: number };
}

/** What the server has under one id. A deleted document has a revision and no `doc`. */
export interface Stored {
  readonly rev: string;
  readonly doc?: Doc;
}

/** What goes before a query's path: nothing, or a partition. */
export type Scope = readonly string[];

export const scopeOf = ({ partition }: { readonly partition?: string }): Scope =>
  partition === undefined ? [] : ['_partition', partition];

/** The silence after which a small request, or one that streams its answer, has failed. */
export const SILENCE_MS = 60_000;

export function databaseClient(address: string | URL, patienceMs?: number): Client {
  const client = new Client(address, patienceMs);
  if (new URL(client.url).pathname !== '/') return client;
  throw badRequest('bad_request', `The URL names no database. Give one ${EXAMPLE}.`);
}

/** A CouchDB server, or one of its databases. The password goes into one private header, and so into no message. */
export class Client {
  /** Without credentials. */
  readonly url: string;
  readonly #headers: Record<string, string> = { accept: 'application/json', 'content-type': 'application/json' };

  private readonly hold = new Hold();
  private readonly lookUps = this.batchSize();

  /** A request that the server asks to have later is sent again, for up to `patienceMs`. */
  constructor(
    address: string | URL,
    private readonly patienceMs = 60_000,
  ) {
    const { url, authorization } = parseAddress(address);
    if (authorization) this.#headers.authorization = authorization;
    this.url = url;
  }

  /** `path` holds the segments after the client's URL, not yet escaped. */
  async json<T>(path: readonly string[], call: Call = {}): Promise<T> {
    return this.parse(await this.text(path, call)) as T;
  }

  async text(path: readonly string[], call: Call): Promise<string> {
    const { budget = answerBudget() } = call;
    let text = '';
    for await (const piece of this.pieces(path, call)) {
      budget.charge(piece.length * BYTES_PER_CHARACTER);
      text += piece;
    }
    return text;
  }

  /** The rows of a view's answer, as they arrive. CouchDB writes each on a line of its own. */
  async *rows<T>(path: readonly string[], call: Call): AsyncGenerator<T> {
    const budget = answerBudget();
    let envelope = '';
    let rest = '';
    for await (const piece of this.pieces(path, call)) {
      if (!budget.fits((envelope.length + rest.length) * BYTES_PER_CHARACTER)) throw budget.refusal();
      const lines = piece.split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() as string;
      for (const line of lines) {
        throwIfAborted(call.signal);
        if (/^\{"(id|key)":/.test(line)) yield this.parse(line.replace(/,?\r?$/, '')) as T;
        else envelope += line;
      }
    }
    // What is left shows whether the answer was whole, and holds the rows if a proxy laid them out otherwise.
    yield* (this.parse(envelope + rest) as { rows: T[] }).rows;
  }

  async info(call?: Call): Promise<ServerInfo> {
    const info = await this.json<ServerInfo>([], call);
    if (info.update_seq === undefined) throw notCouchDb(this.url, 'its answer has no update_seq');
    return info;
  }

  /** Creates the database if it is missing, and says whether it was. Only then does it need an admin. */
  async create(signal?: AbortSignal, partitioned = false): Promise<boolean> {
    try {
      await this.info({ signal });
      return false;
    } catch (thrown) {
      if ((thrown as QueryError).status !== 404) throw thrown;
    }
    try {
      await this.json([], { method: 'PUT', signal, ...(partitioned && { query: { partitioned } }) });
      return true;
    } catch (thrown) {
      if ((thrown as QueryError).error === 'file_exists') return false;
      throw thrown;
    }
  }

  /** What each of `ids` holds, in order. Ids travel in the body, where no character is special. */
  async lookUp(ids: readonly string[], { conflicts, ...call }: LookUp = {}): Promise<(Stored | undefined)[]> {
    type Row = { value?: { rev: string }; doc?: Doc | null };
    const body = { keys: ids, include_docs: true, conflicts };
    const { rows } = await this.json<{ rows: Row[] }>(['_all_docs'], { ...call, body });
    return rows.map(({ value, doc }) => value && { rev: value.rev, doc: doc ?? undefined });
  }

  /** Like `lookUp`, for any number of ids. It holds one batch at a time. */
  lookUpEach(ids: readonly string[], call: LookUp): AsyncGenerator<Stored | undefined> {
    return this.lookUps.inParts(ids, (part, budget) => this.lookUp(part, { ...call, budget }), call.signal);
  }

  /** Each kind of request that carries documents, and that may be repeated, keeps one. */
  batchSize(answerBytes?: () => number): BatchSize {
    return new BatchSize({ ping: (signal) => this.info({ signal, silenceMs: SILENCE_MS }), answerBytes });
  }

  /** The text of a successful answer, as it arrives. */
  private async *pieces(path: readonly string[], call: Call): AsyncGenerator<string> {
    const { body, method, query, signal, silenceMs } = call;
    const search = query ? `?${new URLSearchParams(query as Record<string, string>)}` : '';
    const url = [this.url, ...path.map(escapeSegment)].join('/') + search;
    // `fetch` leaves its listener on a signal until it is collected, so none is shared.
    const request = new AbortController();
    const init: RequestInit = {
      method: method ?? (body === undefined ? 'GET' : 'POST'),
      headers: this.#headers,
      body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
      redirect: 'manual',
      signal: request.signal,
    };
    const hear = async <T>(step: Promise<T>): Promise<T> => {
      const expire = (): void => request.abort(unreachable(this.url, `it was silent for ${silenceMs} ms`));
      const timer = silenceMs === undefined ? undefined : setTimeout(expire, silenceMs);
      try {
        return await step;
      } catch (thrown) {
        throwIfAborted(request.signal);
        throw lostConnection(this.url, thrown);
      } finally {
        clearTimeout(timer);
      }
    };

    throwIfAborted(signal);
    const siblings = signal && requestsUnder(signal).add(request);
    let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
    try {
      reader = (await this.send(() => fetch(url, init), hear, request.signal)).body?.getReader();
      const decoder = new TextDecoder();
      while (reader) {
        const { done, value } = await hear(reader.read());
        if (done) reader = undefined;
        else yield decoder.decode(value, { stream: true });
      }
    } finally {
      siblings?.delete(request);
      await reader?.cancel().catch(() => {});
    }
  }

  private async send(
    ask: () => Promise<Response>,
    hear: <T>(step: Promise<T>) => Promise<T>,
    signal: AbortSignal,
  ): Promise<Response> {
    const deadline = performance.now() + this.patienceMs;
    for (let failures = 0; ; failures++) {
      await this.hold.pass(deadline, signal);
      const response = await hear(ask());
      if (response.ok) {
        this.hold.passwordWasTaken();
        return response;
      }
      const { status, headers } = response;
      const text = await hear(response.text());
      const error = refusal(this.url, status, text);
      if (refusesPassword(status, text)) this.hold.passwordWasRefused(error);
      else if (status < 429) this.hold.passwordWasTaken();
      if (status !== 429 && !(status === 503 && headers.has('retry-after'))) throw error;
      this.hold.serverIsBusy(error, headers.get('retry-after'), failures);
    }
  }

  private parse(text: string): Json {
    const answer = parseOrNull(text);
    if (answer === null) throw notCouchDb(this.url, 'its answer is not JSON, or was cut short');
    // A failure after the status line was sent arrives in the body of a 200.
    if (isObject(answer) && typeof answer.error === 'string' && !('key' in answer)) throw refusal(this.url, 500, text);
    return answer;
  }
}

const underWay = new WeakMap<AbortSignal, Set<AbortController>>();

/** The requests that `signal` aborts. They share one listener, since Node warns of a leak past ten. */
function requestsUnder(signal: AbortSignal): Set<AbortController> {
  const known = underWay.get(signal);
  if (known) return known;
  const requests = new Set<AbortController>();
  underWay.set(signal, requests);
  signal.addEventListener('abort', () => {
    for (const request of requests) request.abort(signal.reason);
  });
  return requests;
}
