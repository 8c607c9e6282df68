/** The body of a caller's request. */
import type { IncomingMessage } from 'node:http';
import { badRequest } from '../../base/index.js';

/** A body up to this long is sent on in one piece, which costs less than a stream. */
const SHORT_BODY_BYTES = 2 ** 16;

/** The body to send on. `read` is its start, if that has been taken from the stream. */
export async function bodyOf(
  request: IncomingMessage,
  read?: readonly Buffer[],
): Promise<Buffer | AsyncIterable<Buffer> | undefined> {
  const { headers } = request;
  const length = headers['transfer-encoding'] ? undefined : Number(headers['content-length'] ?? 0);
  if (length === 0) return undefined;
  const start = read ?? (length && length <= SHORT_BODY_BYTES ? await readUpTo(request, length) : []);
  return request.readableEnded ? Buffer.concat(start) : streamAfter(request, start);
}

/** Reads a body to its end, or else to just past `maxBytes`, and then leaves the rest in the stream. */
export function readUpTo(request: IncomingMessage, maxBytes: number): Promise<Buffer[]> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    const take = (chunk: Buffer): void => {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes <= maxBytes) return;
      request.pause().off('data', take);
      resolve(chunks);
    };
    const fail = (): void => reject(badRequest('bad_request', "The request's body could not be read."));
    if (request.destroyed) return fail();
    request.on('data', take).on('error', fail);
    request.on('end', () => resolve(chunks));
  });
}

async function* streamAfter(request: IncomingMessage, read: readonly Buffer[]): AsyncGenerator<Buffer> {
  try {
    yield* read;
    yield* request.iterator({ destroyOnReturn: false });
  } finally {
    // The server may answer before it has read everything, and the caller may listen only once it has sent all.
    request.resume();
  }
}
