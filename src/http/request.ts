import { Budget, badRequest, isObject, type Json, type JsonObject, QueryError, show } from '../../base/index.js';

export const isJson = (type: string | null | undefined): boolean => /^application\/json\s*(;|$)/i.test(type ?? '');

/** The heap that a body takes, as text and then parsed, for each of its bytes. */
const HEAP_PER_BYTE = 4;

/** Reads requests' bodies. Each is bounded by `maxBytes`, and those of the requests under way by a share of the heap. */
export class Bodies {
  private readonly budget = new Budget(
    'This body, with those of the other requests under way,',
    'Send it again later.',
  );
  private readonly charged = new WeakMap<Request, number>();

  constructor(private readonly maxBytes: number) {}

  /** The body, which must be a JSON object. */
  async read(request: Request): Promise<JsonObject> {
    // Like CouchDB, it takes a PUT of any type: no page can send one without asking first.
    if (request.method === 'POST' && !isJson(request.headers.get('content-type'))) {
      throw new QueryError(415, 'bad_content_type', 'Content-Type must be application/json');
    }
    const body = parseJson(await readText(request, (bytes) => this.admit(request, bytes)));
    if (!isObject(body)) throw badRequest('bad_request', 'Request body must be a JSON object');
    return body;
  }

  /** Call it once a request has been answered. */
  release(request: Request): void {
    this.budget.release(this.charged.get(request) ?? 0);
    this.charged.delete(request);
  }

  private admit(request: Request, bytes: number): void {
    const { maxBytes } = this;
    if (bytes > maxBytes) throw new QueryError(413, 'too_large', `The request's body is over ${maxBytes} bytes.`);
    this.release(request);
    this.budget.charge(bytes * HEAP_PER_BYTE);
    this.charged.set(request, bytes * HEAP_PER_BYTE);
  }
}

/** `check` hears how long the body is known to be, before that much is kept. */
async function readText(request: Request, check: (bytes: number) => void): Promise<string> {
  const encoding = request.headers.get('content-encoding') ?? 'identity';
  const length = request.headers.get('content-length');
  if (length !== null) check(Number(length) || 0);
  if (encoding !== 'identity' && encoding !== 'gzip') {
    throw new QueryError(415, 'bad_content_type', 'Only gzip and identity content-encodings are supported');
  }
  try {
    // Only for speed: a server holds a body to its stated length.
    if (length !== null && encoding === 'identity') return await request.text();
    const body = encoding === 'gzip' ? request.body?.pipeThrough(new DecompressionStream('gzip')) : request.body;
    const decoder = new TextDecoder();
    let text = '';
    let bytes = 0;
    for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
      bytes += chunk.length;
      check(bytes);
      text += decoder.decode(chunk, { stream: true });
    }
    return text + decoder.decode();
  } catch (thrown) {
    throw thrown instanceof QueryError ? thrown : badRequest('bad_request', "The request's body could not be read.");
  }
}

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    throw badRequest('bad_request', 'invalid UTF-8 JSON');
  }
}

export function parseBoolean(text: string): boolean {
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
  throw badRequest('query_parse_error', `Invalid boolean parameter: ${show(text)}`);
}

export function parseInteger(text: string): number {
  if (/^[+-]?\d+$/.test(text)) return Number(text);
  throw badRequest('query_parse_error', `Invalid value for integer: ${show(text)}`);
}

export const each = (names: string, parse: (text: string) => Json): [string, typeof parse][] =>
  names.split(' ').map((name) => [name, parse]);

const VIEW_PARAMETERS = new Map([
  ...each('key keys startkey start_key endkey end_key', parseJson),
  ...each('startkey_docid start_key_doc_id endkey_docid end_key_doc_id stale partition rank rank_by', String),
  ...each('inclusive_end descending include_docs update_seq reduce group', parseBoolean),
  ...each('conflicts attachments att_encoding_info sorted stable', parseBoolean),
  ...each('skip limit group_level', parseInteger),
  ...each('update', (text) => (text === 'lazy' ? text : parseBoolean(text))),
]);

/** The options in a query string: by default, a view's. Like CouchDB, it ignores names that it does not know. */
export function optionsInUrl(url: string, parameters = VIEW_PARAMETERS): JsonObject {
  const options: Record<string, Json> = {};
  const start = url.indexOf('?');
  for (const [name, text] of start < 0 ? [] : new URLSearchParams(url.slice(start))) {
    const parse = parameters.get(name);
    if (parse) options[name] = parse(text);
  }
  return options;
}
