import { Pacer, QueryError } from '../../base/index.js';

const HEADERS = {
  'content-type': 'application/json',
  'cache-control': 'must-revalidate',
  'x-content-type-options': 'nosniff',
};

export function json(body: unknown, status = 200, headers?: Record<string, string>): Response {
  return jsonText(`${JSON.stringify(body)}\n`, status, headers);
}

export function jsonText(text: string, status = 200, headers?: Record<string, string>): Response {
  return new Response(text, { status, headers: { ...HEADERS, ...headers } });
}

export function failure(thrown: unknown): Response {
  // The message of an unforeseen error may hold paths or worse, so it stays on this side.
  if (!(thrown instanceof QueryError)) console.error(thrown);
  const { status, error, reason } =
    thrown instanceof QueryError ? thrown : { status: 500, error: 'unknown_error', reason: "See the server's log." };
  return json({ error, reason }, status, status === 401 ? { 'www-authenticate': 'Basic realm="mangrove"' } : undefined);
}

/** Text in runs, between which there may be a wait. */
export type Pieces = AsyncIterable<Iterable<string>> | Iterable<Iterable<string>>;

export const CHUNK_CHARACTERS = 64 * 1024;

/** JSON that is made as fast as the client reads it. An error within the first chunk still gets its status. */
export async function streamed(pieces: Pieces): Promise<Response> {
  const chunks = chunksOf(pieces);
  const first = await chunks.next();
  return first.done ? jsonText(first.value) : flowing(first.value, chunks);
}

/** Sends `start` at once, and then each chunk as it comes. The last chunk is what `chunks` returns. */
export function flowing(start: string, chunks: AsyncGenerator<string, string>, onCancel?: () => void): Response {
  const encoder = new TextEncoder();
  const body = new ReadableStream<Uint8Array>({
    start: (controller) => controller.enqueue(encoder.encode(start)),
    async pull(controller) {
      const { done, value } = await chunks.next();
      controller.enqueue(encoder.encode(value));
      if (done) controller.close();
    },
    async cancel() {
      onCancel?.();
      await chunks.return('');
    },
  });
  return new Response(body, { headers: { ...HEADERS } });
}

export async function* chunksOf(pieces: Pieces): AsyncGenerator<string, string> {
  const pacer = new Pacer();
  let text = '';
  for await (const run of pieces) {
    for (const piece of run) {
      text += piece;
      if (text.length < CHUNK_CHARACTERS) continue;
      yield text;
      text = '';
      // A fast reader never makes the socket wait, and would otherwise keep the event loop to itself.
      if (pacer.isDue) await pacer.pause();
    }
  }
  return text;
}
