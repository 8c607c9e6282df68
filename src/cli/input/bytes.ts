import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { badRequest } from '../../../base/index.js';
import { showProgress } from '../output/terminal.js';

/** A chunk may be overwritten once the next is asked for. */
export type Chunks = AsyncGenerator<Buffer, void>;

const FIRST_CHUNK_BYTES = 1 << 15;
/** V8 gives a string over 128 KiB memory pages of its own, which is slow. */
const CHUNK_BYTES = 120 * 1024;

export const ENCODING_CURE = 'Name the encoding, such as --encoding windows-1252 for a file from Excel.';

const OTHER_FORMATS: readonly (readonly [magic: string, name: string, cure: string])[] = [
  ['PK\x03\x04', 'a zip archive or a spreadsheet', 'Unpack it, or save it as CSV'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook', 'Save it as CSV'],
  ['PAR1\x15', 'a Parquet file', 'Convert it to JSON Lines or CSV'],
  ['ARROW1\0', 'an Arrow file', 'Convert it to JSON Lines or CSV'],
  ['SQLite f', 'an SQLite database', 'Export a table with sqlite3 -json'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd', 'Pipe it in through zstdcat'],
  ['\xfd7zXZ', 'compressed with xz', 'Pipe it in through xzcat'],
  ['BZh91AY', 'compressed with bzip2', 'Pipe it in through bzcat'],
];

/** The text of a file, or of stdin for `-`, as UTF-8. A byte-order mark overrules `encoding`, and is left out. */
export async function* readText(file: string, name: string, encoding?: string): Chunks {
  let [head, chunks] = await peek(file === '-' ? readStream(process.stdin) : readFile(file));
  if (head[0] === 0x1f && head[1] === 0x8b) [head, chunks] = await peek(gunzip(chunks));
  const start = head.toString('latin1', 0, 8);
  for (const [magic, format, cure] of OTHER_FORMATS) {
    if (start.startsWith(magic)) throw badRequest('bad_input', `${name} is ${format}. ${cure}.`);
  }
  // For speed: no byte-order mark starts with an ASCII byte, so such a file is UTF-8 already. `Window` checks that.
  if (encoding === undefined && !(head[0] >= 0x80)) return yield* chunks;
  const { getBOMEncoding, TextDecoder } = await import('@exodus/bytes/encoding.js');
  const decoder = new TextDecoder(getBOMEncoding(head) ?? encoding, { fatal: true });
  const decode = (chunk?: Buffer): Buffer => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw badRequest('bad_input', `${name} is not ${decoder.encoding.toUpperCase()} text. ${ENCODING_CURE}`);
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

async function* readStream(stream: AsyncIterable<Buffer>): Chunks {
  yield* stream;
}

async function* readFile(file: string): Chunks {
  const fd = openSync(file, 'r');
  try {
    const { size } = fstatSync(fd);
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let done = 0; ; ) {
      const count = readSync(fd, buffer, 0, done === 0 ? FIRST_CHUNK_BYTES : CHUNK_BYTES, null);
      if (count === 0) return;
      done += count;
      showProgress(`Reading ${file}`, done, size);
      yield buffer.subarray(0, count);
    }
  } finally {
    closeSync(fd);
  }
}

/** At least the first four bytes, and all of the chunks again. */
async function peek(chunks: Chunks): Promise<[head: Buffer, chunks: Chunks]> {
  let start = Buffer.alloc(0);
  while (start.length < 4) {
    const next = await chunks.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* again(): Chunks {
    try {
      yield start;
      yield* chunks;
    } finally {
      await chunks.return();
    }
  }
  return [start, again()];
}

async function* gunzip(chunks: Chunks): Chunks {
  const [{ createGunzip }, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
  async function* copies(): Chunks {
    for await (const chunk of chunks) yield Buffer.from(chunk);
  }
  // A failure at either end comes out of the iteration.
  yield* pipeline(copies(), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
}
