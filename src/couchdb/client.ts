import { badRequest, type Doc, isObject, type Json, messageOf, QueryError, throwIfAborted } from '../../base/index.js';

export interface Call {
  /** Sent as JSON. It makes the default method POST. */
  readonly body?: unknown;
  readonly method?: 'PUT' | 'DELETE';
  readonly query?: Readonly<Record<string, string | number | boolean>>;
  readonly signal?: AbortSignal;
  /** How long `json` waits for the whole answer. */
  readonly timeoutMs?: number;
}

export interface ServerInfo {
  readonly doc_count: number;
  readonly update_seq: string | number;
  readonly purge_seq?: string | number;
  /** When the database was created, since CouchDB 3.3. Before that it is always "0". */
  readonly instance_start_time?: string;
  readonly props?: { readonly partitioned?: boolean };
}

/** What the server has under one id. A deleted document has a revision and no `doc`. */
export interface Stored {
  readonly rev: string;
  readonly doc?: Doc;
}

const EXAMPLE = 'such as http://user:password@127.0.0.1:5984/orders';

/** One database of a CouchDB server. The password goes into one private header, and so into no message. */
export class Client {
  /** Without credentials. */
  readonly url: string;
  readonly #headers: Record<string, string> = { accept: 'application/json', 'content-type': 'application/json' };

  constructor(address: string | URL) {
    const url = parseUrl(address);
    if (url.username || url.password) {
      this.#headers.authorization = `Basic ${btoa(percentDecode(`${url.username}:${url.password}`))}`;
    }
    this.url = url.origin + url.pathname.replace(/\/+$/, '');
  }

  /** `path` holds the segments after the database's name, not yet escaped. */
  async json<T>(path: readonly string[], call: Call = {}): Promise<T> {
    const { signal, release } = this.deadline(call);
    try {
      const response = await this.send(path, { ...call, signal });
      const text = await response.text().catch((thrown) => this.lost(thrown, signal));
      return this.parse(text) as T;
    } finally {
      release();
    }
  }

  /** The rows of a view's answer, as they arrive. CouchDB writes each on a line of its own. */
  async *rows<T>(path: readonly string[], call: Call): AsyncGenerator<T> {
    const { body } = await this.send(path, call);
    const reader = (body as ReadableStream<BufferSource>).pipeThrough(new TextDecoderStream()).getReader();
    let envelope = '';
    let rest = '';
    try {
      for (;;) {
        const { done, value } = await reader.read().catch((thrown) => this.lost(thrown, call.signal));
        if (done) break;
        const lines = value.split('\n');
        lines[0] = rest + lines[0];
        rest = lines.pop() as string;
        for (const line of lines) {
          throwIfAborted(call.signal);
          if (/^\{"(id|key)":/.test(line)) yield this.parse(line.replace(/,?\r?$/, '')) as T;
          else envelope += line;
        }
      }
    } finally {
      await reader.cancel().catch(() => {});
    }
    // What is left shows whether the answer was whole, and holds the rows if a proxy laid them out otherwise.
    yield* (this.parse(envelope + rest) as { rows: T[] }).rows;
  }

  async info(call?: Call): Promise<ServerInfo> {
    const info = await this.json<ServerInfo>([], call);
    if (info.update_seq === undefined) throw this.notCouchDb('its answer has no update_seq');
    return info;
  }

  /** Creates the database if it is missing, and says whether it was. Only then does it need an admin. */
  async create(signal?: AbortSignal): Promise<boolean> {
    try {
      await this.info({ signal });
      return false;
    } catch (thrown) {
      if ((thrown as QueryError).status !== 404) throw thrown;
    }
    try {
      await this.json([], { method: 'PUT', signal });
      return true;
    } catch (thrown) {
      if ((thrown as QueryError).error === 'file_exists') return false;
      throw thrown;
    }
  }

  /** What each of `ids` holds, in order. Ids travel in the body, where no character is special. */
  async lookUp(ids: readonly string[], call?: Call): Promise<(Stored | undefined)[]> {
    type Row = { value?: { rev: string }; doc?: Doc | null };
    const body = { keys: ids, include_docs: true };
    const { rows } = await this.json<{ rows: Row[] }>(['_all_docs'], { ...call, body });
    return rows.map(({ value, doc }) => value && { rev: value.rev, doc: doc ?? undefined });
  }

  private async send(path: readonly string[], { body, method, query, signal }: Call): Promise<Response> {
    throwIfAborted(signal);
    const search = query ? `?${new URLSearchParams(query as Record<string, string>)}` : '';
    const response = await fetch([this.url, ...path.map(escapeSegment)].join('/') + search, {
      method: method ?? (body === undefined ? 'GET' : 'POST'),
      headers: this.#headers,
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: 'manual',
      signal,
    }).catch((thrown) => this.lost(thrown, signal));
    if (response.ok) return response;
    throw this.refusal(response.status, await response.text().catch((thrown) => this.lost(thrown, signal)));
  }

  /** A signal for one request. `fetch` leaves its listener on a signal until it is collected, so none is shared. */
  private deadline({ signal, timeoutMs }: Call): { signal: AbortSignal; release(): void } {
    const controller = new AbortController();
    const expire = (): void => controller.abort(this.unreachable(`no answer in ${timeoutMs} ms`));
    const timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs);
    const siblings = signal && requestsUnder(signal).add(controller);
    if (signal?.aborted) controller.abort(signal.reason);
    const release = (): void => {
      clearTimeout(timer);
      siblings?.delete(controller);
    };
    return { signal: controller.signal, release };
  }

  private parse(text: string): Json {
    const answer = parseOrNull(text);
    if (answer === null) throw this.notCouchDb('its answer is not JSON, or was cut short');
    // A failure after the status line was sent arrives in the body of a 200.
    if (isObject(answer) && typeof answer.error === 'string' && !('key' in answer)) throw this.refusal(500, text);
    return answer;
  }

  private refusal(status: number, text: string): QueryError {
    const body = parseOrNull(text);
    if (!isObject(body) || typeof body.error !== 'string') return this.notCouchDb(`it answered with status ${status}`);
    const reason = typeof body.reason === 'string' ? body.reason : JSON.stringify(body.reason ?? body.error);
    if (status === 401) return new QueryError(401, body.error, `${this.url}: ${reason} Give a URL ${EXAMPLE}.`);
    if (reason !== 'Database does not exist.') return new QueryError(status, body.error, reason);
    return new QueryError(404, body.error, `The database ${this.url} does not exist. Check its name, or create it.`);
  }

  private notCouchDb(sign: string): QueryError {
    return new QueryError(502, 'bad_gateway', `${this.url} does not act as a CouchDB database: ${sign}.`);
  }

  private unreachable(why: string): QueryError {
    return new QueryError(503, 'unreachable', `Cannot reach ${this.url}: ${why}. Check that CouchDB is running.`);
  }

  private lost(thrown: unknown, signal: AbortSignal | undefined): never {
    throwIfAborted(signal);
    const { cause } = thrown as { cause?: { code?: string; message?: string } };
    // Node's `fetch` gives up after five silent minutes.
    if (/^UND_ERR_(HEADERS|BODY)_TIMEOUT$/.test(cause?.code ?? '')) {
      throw new QueryError(504, 'timeout', `${this.url} took too long. If it is building an index, ask again later.`);
    }
    throw this.unreachable(cause?.message || cause?.code || messageOf(thrown));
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

/** No message here repeats the address, since a mistyped one may hold its password anywhere. */
function parseUrl(address: string | URL): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash || url.pathname.includes('@')) {
    throw badRequest('bad_request', `Give a database's URL, ${EXAMPLE}. Percent-encode any / ? # in the password.`);
  }
  if (/^\/*$/.test(url.pathname)) throw badRequest('bad_request', `The URL names no database. Give one ${EXAMPLE}.`);
  return url;
}

/** To one character a byte, as `btoa` wants. */
function percentDecode(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function escapeSegment(name: string): string {
  // `fetch` resolves dots even when they are escaped, and half a surrogate pair has no UTF-8.
  if (/^\.{0,2}$|\p{Surrogate}/u.test(name)) {
    throw badRequest('bad_request', `The name ${JSON.stringify(name)} cannot be part of a URL. Choose another.`);
  }
  return encodeURIComponent(name);
}

function parseOrNull(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
