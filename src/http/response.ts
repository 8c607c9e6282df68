import { isObject, type Json, Pacer, QueryError } from '../../base/index.js';

const HEADERS = {
  'content-type': 'application/json',
  'cache-control': 'must-revalidate',
  'x-content-type-options': 'nosniff',
};

/** An answer with more rows than this is written piece by piece, as fast as the client reads. */
const ROWS_AT_ONCE = 200;
const CHUNK_CHARACTERS = 64 * 1024;

export function json(body: unknown, status = 200, headers?: Record<string, string>): Response {
  return new Response(`${JSON.stringify(body)}\n`, { status, headers: { ...HEADERS, ...headers } });
}

export function failure(thrown: unknown): Response {
  // The message of an unforeseen error may hold paths or worse, so it stays on this side.
  if (!(thrown instanceof QueryError)) console.error(thrown);
  const { status, error, reason } =
    thrown instanceof QueryError ? thrown : { status: 500, error: 'unknown_error', reason: "See the server's log." };
  return json({ error, reason }, status, status === 401 ? { 'www-authenticate': 'Basic realm="mangrove"' } : undefined);
}

/** Clients expect `update_seq` to be text or a number. A follower's is a checkpoint, with its server's in `since`. */
function withPlainSeq(body: { update_seq?: Json; results?: object[] }): object {
  const { update_seq, results } = body;
  if (results) return { results: results.map(withPlainSeq) };
  if (typeof update_seq !== 'object') return body;
  const seq = (isObject(update_seq) ? update_seq.since : undefined) ?? update_seq ?? 0;
  return { ...body, update_seq: typeof seq === 'object' ? JSON.stringify(seq) : seq };
}

/** One of the engine's answers, which may be too large to turn into one string. */
export function answer(result: object): Response {
  const body = withPlainSeq(result);
  if (rowCount(body) <= ROWS_AT_ONCE) return json(body);
  const pieces = piecesOf(body);
  const encoder = new TextEncoder();
  const pacer = new Pacer();
  const stream = new ReadableStream<Uint8Array>({
    async pull(controller) {
      // A fast reader never makes the socket wait, and would otherwise keep the event loop to itself.
      if (pacer.isDue) await pacer.pause();
      let text = '';
      while (text.length < CHUNK_CHARACTERS) {
        const piece = pieces.next();
        if (piece.done) {
          controller.enqueue(encoder.encode(`${text}\n`));
          return controller.close();
        }
        text += piece.value;
      }
      controller.enqueue(encoder.encode(text));
    },
  });
  return new Response(stream, { headers: { ...HEADERS } });
}

function rowCount({ docs, rows, results }: { docs?: unknown[]; rows?: unknown[]; results?: object[] }): number {
  return results?.reduce((sum: number, result) => sum + rowCount(result), 0) ?? (docs ?? rows)?.length ?? 0;
}

/** The JSON of an answer, with each row on a line of its own, as CouchDB lays it out. */
function* piecesOf(body: object): Generator<string, void> {
  let separator = '{';
  for (const [name, value] of Object.entries(body)) {
    if (value === undefined) continue;
    yield `${separator}"${name}":`;
    separator = ',';
    if (name !== 'docs' && name !== 'rows' && name !== 'results') {
      yield JSON.stringify(value);
      continue;
    }
    yield '[';
    for (const [i, member] of (value as unknown[]).entries()) {
      yield i === 0 ? '\r\n' : ',\r\n';
      if (name === 'results' && isObject(member)) yield* piecesOf(member);
      else yield JSON.stringify(member);
    }
    yield '\r\n]';
  }
  yield '}';
}
