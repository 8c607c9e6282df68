import { isAscii, isUtf8 } from 'node:buffer';
import { badRequest, type QueryError } from '../../../base/index.js';
import { type Chunks, ENCODING_CURE } from './bytes.js';

const LINE_FEED = 0x0a;
const LONG_REMAINDER_BYTES = 1 << 18;
/** A document must fit in one string, and V8's longest is 512 MiB. */
const MAX_BYTES = 500 * 2 ** 20;

interface Position {
  readonly line: number;
  readonly column: number;
}

/** The part of a text that a reader is working on. A zero byte follows it. */
export class Window {
  bytes = Buffer.alloc(1);
  /** The first byte that the reader still needs. */
  at = 0;
  end = 0;
  /** Whether `end` is the end of the text. */
  ended = false;
  private origin: Position = { line: 1, column: 1 };
  /** The text is known to be UTF-8 up to here. */
  private checked = 0;

  constructor(
    readonly name: string,
    private readonly chunks: Chunks,
  ) {}

  get size(): number {
    return this.end - this.at;
  }

  /** Drops what lies before `at`, and reads on. A long remainder is doubled, so that rescanning it stays linear. */
  async more(): Promise<void> {
    if (this.size >= MAX_BYTES) throw this.error(this.at, 'the value that starts here is over 500 MiB. Split it.');
    this.origin = this.positionOf(this.at);
    this.bytes.copyWithin(0, this.at, this.end);
    this.end -= this.at;
    this.checked -= this.at;
    this.at = 0;
    const goal = this.end < LONG_REMAINDER_BYTES ? this.end + 1 : Math.min(2 * this.end, MAX_BYTES);
    while (this.end < goal && !this.ended) {
      const next = await this.chunks.next();
      this.ended = next.done === true;
      this.append(next.value ?? Buffer.alloc(0));
    }
  }

  /** Reads until `size` bytes are at hand, or the text ends. */
  async fill(size: number): Promise<void> {
    while (this.size < size && !this.ended) await this.more();
  }

  /** Where the last whole line ends. A carriage return at the very end may yet be followed by a line feed. */
  endOfLines(): number {
    if (this.ended) return this.end;
    const rest = this.bytes.subarray(this.at, this.end);
    return this.at + 1 + Math.max(rest.lastIndexOf(LINE_FEED), rest.subarray(0, -1).lastIndexOf('\r'));
  }

  text(start: number, end: number): string {
    return this.bytes.toString('utf8', start, Math.min(end, this.end));
  }

  error(offset: number, problem: string): QueryError {
    const { line, column } = this.positionOf(offset);
    return inputError(this.name, line, column, problem);
  }

  private append(chunk: Buffer): void {
    const [start, end] = [this.checked, this.end + chunk.length];
    if (end >= this.bytes.length) this.bytes = Buffer.concat([this.bytes.subarray(0, this.end)], 2 * end + 1);
    this.bytes.set(chunk, this.end);
    // A chunk may end inside a character, so what follows its last ASCII byte is checked later. No value ends there.
    const whole = chunk.findLastIndex((byte) => byte < 0x80) + 1;
    if (whole > 0 || this.ended) this.checked = this.end + whole;
    this.end = end;
    this.bytes[end] = 0;
    const added = this.bytes.subarray(start, this.checked);
    if (isUtf8(added)) return;
    const repaired = Buffer.from(added.toString());
    const offset = start + added.findIndex((byte, i) => byte !== repaired[i]);
    throw this.error(Math.max(start, offset), `this is not UTF-8. ${ENCODING_CURE}`);
  }

  private positionOf(offset: number): Position {
    const before = this.bytes.subarray(0, offset);
    let { line, column } = this.origin;
    let lineStart = 0;
    for (let feed = before.indexOf(LINE_FEED); feed >= 0; feed = before.indexOf(LINE_FEED, lineStart)) {
      line++;
      column = 1;
      lineStart = feed + 1;
    }
    return { line, column: column + countCharacters(before.subarray(lineStart)) };
  }
}

export function inputError(file: string, line: number, column: number, problem: string): QueryError {
  return badRequest('bad_input', `${file}, line ${line}, column ${column}: ${problem}`);
}

function countCharacters(bytes: Buffer): number {
  if (isAscii(bytes)) return bytes.length;
  let count = 0;
  for (let i = 0; i < bytes.length; i++) if (bytes[i] >> 6 !== 0b10) count++;
  return count;
}
